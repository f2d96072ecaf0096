import { constants } from 'node:os';
import type { CallAnswer, OpenCall } from '../../protocol/control.js';
import { errorText } from '../../protocol/errors.js';
import type { SessionRow } from '../../protocol/overview.js';
import { hasCode } from '../../sdk/client/errors.js';
import type { Api } from '../client/api.js';
import { printJson } from '../print.js';
import { SAME_KEYPRESS_MS } from '../shutdown.js';
import type { Keyboard } from '../terminal/keyboard.js';
import { answerFor, type Answering } from './approvals.js';
import type { ChatView } from './chat-view.js';
import type { Conversation, Outcome } from './conversation.js';
import type { Input } from './input.js';

export const UNANSWERED = 3;
const INTERRUPTED = 128 + constants.signals.SIGINT;
const RECALLED_MESSAGES = 10;
/** The chat can go on after these. */
const PASSING_REFUSALS = ['busy', 'too_many_waiting', 'body_too_large', 'not_pending'];

export interface TalkOptions {
  chat: Conversation;
  view: ChatView;
  input: Input;
  keyboard: Keyboard | undefined;
  /** A person goes on after a failure. A script ends there. */
  interactive: boolean;
  approved: boolean | undefined;
  json: boolean;
}

/** Takes turns between the input and the agent, and sets the exit code. */
export class Talk {
  private pending: OpenCall[] = [];
  private over = false;
  private interruptedAt: number | undefined;

  constructor(private readonly options: TalkOptions) {}

  /** Joins a chat that exists. */
  async resume(api: Api, { condition }: SessionRow, bringsMessage: boolean): Promise<void> {
    const { chat, view, interactive, approved } = this.options;
    // A script that brings a message wants the reply to that one, which denies what is pending.
    if (bringsMessage && approved === undefined) return;
    const transcript = await api.sessions.transcript(chat.id, { limit: RECALLED_MESSAGES });
    if (interactive) for (const message of transcript.messages) view.message(message);
    if (condition === 'busy' && !bringsMessage) return this.follow(() => chat.catchUp(transcript));
    this.pending = await chat.pendingCalls();
  }

  async toTheEnd(): Promise<void> {
    const { chat, view, keyboard, interactive } = this.options;
    while (!this.over) {
      const step = this.pending.length > 0 ? this.answerPending() : this.sendNext();
      await step.catch(async (error: unknown) => {
        if (!interactive || !PASSING_REFUSALS.some((code) => hasCode(error, code))) throw error;
        view.note(errorText(error), 'red');
        if (chat.exists) this.pending = await chat.pendingCalls();
      });
    }
    if (keyboard?.wasInterrupted) process.exitCode = INTERRUPTED;
  }

  private async sendNext(): Promise<void> {
    const text = await this.options.input.message();
    if (text === undefined) this.over = true;
    else await this.follow(() => this.options.chat.send(text));
  }

  private async answerPending(): Promise<void> {
    const { chat, view, input, keyboard, approved } = this.options;
    const how: Answering = { input, view, approved, asksAgain: Boolean(keyboard) };
    const answers: CallAnswer[] = [];
    for (const call of this.pending) {
      const answer = await answerFor(call, how);
      if (!answer) return this.leaveUnanswered(call);
      answers.push(answer);
    }
    await this.follow(() => chat.answer(answers));
  }

  private leaveUnanswered({ approvalId }: OpenCall): void {
    this.over = true;
    if (this.options.interactive) return;
    process.exitCode = UNANSWERED;
    const ways = approvalId ? '--approve or --deny, or pipe in y or n' : 'a piped line of JSON';
    this.options.view.note(`It has no answer. Give ${ways}.`);
  }

  private async follow(begin: () => Promise<Outcome>): Promise<void> {
    const { keyboard, interactive, json } = this.options;
    const interrupt = (): void => this.interrupt();
    if (keyboard) keyboard.onInterrupt = interrupt;
    process.on('SIGINT', interrupt);
    try {
      const outcome = await begin();
      if (json) await printJson(outcome, 0);
      this.pending = outcome.pendingCalls;
      if (interactive) return;
      if (this.interruptedAt !== undefined) process.exitCode = INTERRUPTED;
      else if (outcome.status === 'failed' || outcome.status === 'stopped') process.exitCode = 1;
      this.over = Boolean(process.exitCode);
    } finally {
      this.interruptedAt = undefined;
      if (keyboard) keyboard.onInterrupt = undefined;
      process.off('SIGINT', interrupt);
    }
  }

  private interrupt(): void {
    const { chat, view } = this.options;
    if (this.interruptedAt === undefined) {
      this.interruptedAt = Date.now();
      chat.stop().catch(() => view.note('The reply is not stopped. Ctrl-C again leaves.', 'red'));
    } else if (Date.now() - this.interruptedAt > SAME_KEYPRESS_MS) {
      // A stop needs a worker, and one must be able to leave without.
      view.endLine();
      process.exit(INTERRUPTED);
    }
  }
}
