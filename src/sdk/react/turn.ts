import type { UIMessage } from 'ai';
import type { CallAnswer } from '../../protocol/control.js';
import type { ChatView, SendOptions } from './live-types.js';
import { RunningCommands } from './running-commands.js';

export interface MessageInput {
  kind: 'message' | 'edit';
  message: UIMessage;
  options: SendOptions;
}

/** What this tab asks of the chat. */
export type Input =
  | MessageInput
  | { kind: 'regenerate'; questionId: string; options: SendOptions }
  | { kind: 'answers'; reply: UIMessage; answers: CallAnswer[]; options: SendOptions }
  | { kind: 'action'; action: unknown; options: SendOptions };

/** A turn that this tab has asked for or watches. Its moments are those of `StoredHistory`. */
export class Turn {
  /** The server's, once it is known. */
  number?: number;
  reply?: UIMessage;
  state?: Record<string, unknown>;
  readonly commands = new RunningCommands();
  error?: Error;
  acceptedAt?: number;
  begunAt?: number;
  endedAt?: number;
  /** False when the server has not taken the input. */
  accepted = Promise.resolve(true);
  /** Resolves when this tab has done with it, in whatever way. */
  done = Promise.resolve();
  /** Aborts when this tab stops following it. */
  readonly following = new AbortController();

  /** Without input, it is one that this tab only watches. */
  constructor(readonly input?: Input) {}

  get isOpen(): boolean {
    return this.endedAt === undefined;
  }

  /** An action is no reply until it begins one. */
  get replies(): boolean {
    return this.input?.kind !== 'action' || this.reply !== undefined;
  }

  /** The id by which the stop route knows the turn before its reply has begun. */
  get messageId(): string | undefined {
    const { input } = this;
    if (!input || input.kind === 'action') return undefined;
    if (input.kind === 'regenerate') return input.questionId;
    return input.kind === 'answers' ? input.reply.id : input.message.id;
  }
}

/** A message or an edit that the server has not taken, or that the agent has refused. */
export interface Unsent extends MessageInput {
  error: Error;
  /** The server has used up its id. */
  refused: boolean;
}

export interface StateChange {
  fields: object;
  /** When the server took it, and whether it was applied by then. */
  taken?: { at: number; applied: boolean };
}

/** All that a tab knows beyond the stored history. */
export interface Local extends Pick<ChatView, 'error' | 'compaction'> {
  /** Oldest first. */
  turns: Turn[];
  unsent: Unsent[];
  /** They wait until every call that this tab can answer has one. */
  answers: CallAnswer[];
  stateChanges: StateChange[];
}
