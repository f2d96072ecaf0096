import { buffer } from 'node:stream/consumers';
import { decodeText } from '../../protocol/decode-text.js';
import { SetupError } from '../../protocol/errors.js';
import type { SessionRow } from '../../protocol/overview.js';
import { hasCode } from '../../sdk/client/errors.js';
import type { ConnectionState } from '../../sdk/client/http.js';
import { ChatView } from '../chat/chat-view.js';
import { chooseAgent } from '../chat/choose-agent.js';
import { Conversation } from '../chat/conversation.js';
import { givenMessages, pipedInput } from '../chat/input.js';
import { Talk, UNANSWERED } from '../chat/talk.js';
import { withApi, type Api } from '../client/api.js';
import type { TargetFlags } from '../client/target.js';
import { everturnLine } from '../everturn-line.js';
import { Keyboard } from '../terminal/keyboard.js';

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
      view.note(
        'The API has not come back. A reply that has begun goes on without this command.',
        'red',
      );
      process.exit(1);
    }, MAX_OUTAGE_MS);
  }

  await withApi(
    options,
    async (api) => {
      const found = await findChat(api, options);
      const agent = found?.agentId ?? (await chooseAgent(api, options.agent));
      const { chat: chatId, clientData, json = false } = options;
      const chat = new Conversation(api, view, { agent, chatId, clientData, exists: !!found });
      const keyboard = stdin.isTTY && stderr.isTTY ? new Keyboard(stderr) : undefined;
      const input = messages ? givenMessages(messages, keyboard) : (keyboard ?? pipedInput());
      const interactive = Boolean(keyboard && !messages);
      const approved = options.deny ? false : options.approve;
      const talk = new Talk({ chat, view, input, keyboard, interactive, approved, json });
      try {
        if (interactive)
          view.note(`Chat ${chat.id} with ${agent}. Ctrl-C stops a reply, and Ctrl-D leaves.`);
        if (!(await api.workers()).some(({ agents }) => agents.includes(agent)))
          view.note(`No live worker has ${agent}, so a reply waits for one.`, 'yellow');
        if (found) await talk.resume(api, found, Boolean(messages));
        await talk.toTheEnd();
      } finally {
        keyboard?.close();
        if (chat.exists && (interactive || process.exitCode === UNANSWERED)) {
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
    throw new SetupError(
      `The chat ${name} is ${row.condition}. \`everturn sessions show\` can still read it.`,
    );
  return row;
}
