import { constants } from 'node:os';
import { buffer } from 'node:stream/consumers';
import type { CallAnswer, OpenCall } from '../../protocol/control.js';
import { decodeText } from '../../protocol/decode-text.js';
import { SetupError } from '../../protocol/errors.js';
import type { SessionRow } from '../../protocol/overview.js';
import { hasCode } from '../../sdk/client/errors.js';
import type { ConnectionState } from '../../sdk/client/http.js';
import { answerFor, type Answering } from '../chat/approvals.js';
import { ChatView } from '../chat/chat-view.js';
import { chooseAgent } from '../chat/choose-agent.js';
import { Conversation, type Outcome } from '../chat/conversation.js';
import { givenMessages, Keyboard, pipedInput, type Input } from '../chat/input.js';
import { withApi, type Api } from '../client/api.js';
import type { TargetFlags } from '../client/target.js';
import { everturnLine } from '../everturn-line.js';
import { printJson } from '../print.js';

const EXIT_CODES = { completed: 0, failed: 1, stopped: 1, waiting: 3 };
const INTERRUPTED = 128 + constants.signals.SIGINT;
const RECALLED_MESSAGES = 10;
/** Enough for a restart of the API. */
const MAX_RETRIES = 8;
const MAX_OUTAGE_MS = 60_000;

export interface ChatOptions extends TargetFlags {
  agent?: string;
  chat?: string;
  message?: string[];
  clientData?: object;
  approve?: boolean;
  deny?: boolean;
  json?: boolean;
}

export async function run(options: ChatOptions): Promise<void> {
  const { stdin, stdout, stderr } = process;
  const view = new ChatView(options.json ? undefined : stdout, stderr);
  const messages = options.message && (await Promise.all(options.message.map(textOf)));

  let outage: NodeJS.Timeout | undefined;
  function onConnectionChange(state: ConnectionState): void {
    clearTimeout(outage);
    if (state === 'connected') return;
    view.note('The API is away. Trying again…', 'yellow');
    outage = setTimeout(() => {
      view.note('The API has not come back. A reply that has begun goes on without this command.', 'red');
      process.exit(1);
    }, MAX_OUTAGE_MS);
  }

  await withApi(
    options,
    async (api) => {
      const found = await findChat(api, options);
      const agent = found?.agentId ?? (await chooseAgent(api, options.agent));
      const chat = new Conversation(api, view, { ...options, agent, chatId: options.chat });
      chat.exists = Boolean(found);
      const keyboard = stdin.isTTY && stderr.isTTY ? new Keyboard(stderr) : undefined;
      const input = messages ? givenMessages(messages, keyboard) : (keyboard ?? pipedInput());
      const interactive = Boolean(keyboard && !messages);
      const talk = new Talk({ chat, view, input, keyboard, interactive, options });
      try {
        if (interactive)
          view.note(`Chat ${chat.id} with ${agent}. Ctrl-C stops a reply, and Ctrl-D leaves.`);
        if (found) await talk.resume(api, found);
        await talk.toTheEnd();
      } finally {
        keyboard?.close();
        if (chat.exists && (interactive || process.exitCode === EXIT_CODES.waiting)) {
          const url = options.url ? ['--url', api.url] : [];
          view.note(`To go on: ${everturnLine(['chat', '--chat', chat.id, ...url])}`);
        }
      }
    },
    { maxRetries: MAX_RETRIES, onConnectionChange },
  );
}

async function textOf(message: string): Promise<string> {
  const text = message === '-' ? decodeText(await buffer(process.stdin)) : message;
  if (!text.trim()) throw new SetupError('The message is empty.');
  return text;
}

async function findChat(api: Api, { chat, agent }: ChatOptions): Promise<SessionRow | undefined> {
  if (chat === undefined) return undefined;
  const row = await api.row(chat).catch((error: unknown) => {
    if (!hasCode(error, 'session_not_found')) throw error;
  });
  if (!row) return undefined;
  const name = JSON.stringify(chat);
  if (row.kind !== 'chat') throw new SetupError(`The session ${name} is no chat.`);
  if (agent !== undefined && agent !== row.agentId)
    throw new SetupError(`The chat ${name} belongs to the agent "${row.agentId}".`);
  if (row.condition === 'closed' || row.condition === 'expired')
    throw new SetupError(`The chat ${name} is ${row.condition}. \`everturn sessions show\` can still read it.`);
  return row;
}

interface Setting {
  chat: Conversation;
  view: ChatView;
  input: Input;
  keyboard: Keyboard | undefined;
  /** A person goes on after a failure. A script ends there. */
  interactive: boolean;
  options: ChatOptions;
}

/** Takes turns between the input and the agent, and sets the exit code. */
class Talk {
  private pending: OpenCall[] = [];
  private over = false;
  private interruptions = 0;

  constructor(private readonly setting: Setting) {}

  async resume(api: Api, { condition }: SessionRow): Promise<void> {
    const { chat, view, interactive } = this.setting;
    if (interactive || condition === 'busy') {
      const transcript = await api.sessions.transcript(chat.id, { limit: RECALLED_MESSAGES });
      if (interactive) for (const message of transcript.messages) view.message(message);
      // A script that brings a message wants the reply to that one.
      if (condition === 'busy' && !this.setting.options.message)
        return this.follow(() => chat.catchUp(transcript));
    }
    this.pending = await chat.pendingCalls();
  }

  async toTheEnd(): Promise<void> {
    const { chat, view, input, interactive } = this.setting;
    while (!this.over) {
      if (this.pending.length > 0) {
        await this.answerPending();
        continue;
      }
      const text = await input.message();
      if (text === undefined) return;
      await this.follow(() => chat.send(text)).catch((error: unknown) => {
        if (!interactive || !['busy', 'too_many_waiting', 'body_too_large'].some((code) => hasCode(error, code)))
          throw error;
        view.note((error as Error).message, 'red');
      });
    }
  }

  private async answerPending(): Promise<void> {
    const { chat, view, input, keyboard, interactive, options } = this.setting;
    const approved = options.approve ? true : options.deny ? false : undefined;
    const how: Answering = { input, view, approved, asksAgain: Boolean(keyboard) };
    const answers: CallAnswer[] = [];
    for (const call of this.pending) {
      const answer = await answerFor(call, how);
      if (answer) {
        answers.push(answer);
        continue;
      }
      this.over = true;
      if (interactive) return;
      process.exitCode = EXIT_CODES.waiting;
      return view.note(call.approvalId ? 'It has no answer. Give --approve or --deny, or a line with y or n.' : 'It has no answer. Give a line of JSON.');
    }
    await this.follow(() => chat.answer(answers));
  }

  private async follow(begin: () => Promise<Outcome>): Promise<void> {
    const { keyboard, interactive, options } = this.setting;
    const interrupt = (): void => this.interrupt();
    this.interruptions = 0;
    if (keyboard) keyboard.onInterrupt = interrupt;
    process.on('SIGINT', interrupt);
    try {
      const outcome = await begin();
      if (options.json) await printJson(outcome, 0);
      this.pending = outcome.pendingCalls;
      if (interactive) return;
      if (this.interruptions > 0) process.exitCode = INTERRUPTED;
      else if (outcome.status !== 'waiting') process.exitCode = EXIT_CODES[outcome.status];
      this.over = Boolean(process.exitCode);
    } finally {
      if (keyboard) keyboard.onInterrupt = undefined;
      process.off('SIGINT', interrupt);
    }
  }

  private interrupt(): void {
    const { chat, view } = this.setting;
    // A stop needs a worker, and one must be able to leave without.
    if (Date.now() - this.interruptedAt > SAME_KEYPRESS_MS && this.interruptions > 0) {
      view.endLine();
      process.exit(INTERRUPTED);
    }
    if (this.interruptions++ > 0) return;
    this.interruptedAt = Date.now();
    chat.stop().catch(() => view.note('The reply could not be stopped. Ctrl-C again leaves.', 'red'));
  }
}
