import type { UIMessage } from 'ai';
import type { Summary } from './compaction.js';
import type { Context } from './context.js';
import type { Awaitable } from './hooks.js';
import type { AgentShape, MessageOf } from './inference.js';

export interface TranscriptChange<Message = UIMessage> {
  /** The whole history. */
  messages: Message[];
  /** Those before this index of `messages` are as `load` gave them. Write all from here on. */
  firstChanged: number;
  /** The messages that have left the history. */
  removedIds: string[];
  /** With `keepContent: false`, store it and give it back, or each turn compacts anew. */
  summary?: Summary;
}

/** The app's own database as the source of a chat's history. One without a `Shape` fits any agent. */
export interface TranscriptStorage<Shape = AgentShape> {
  /** At the start of each turn and action. Everturn checks the messages. */
  load(
    event: object,
    context: Context<Shape>,
  ): Awaitable<UIMessage[] | { messages: UIMessage[]; summary?: Summary }>;
  /**
   * Before clients see the turn's end. A repeat must do no harm. A frozen worker's save can arrive
   * after that of a later `context.turn`, and must then be ignored.
   */
  save(change: TranscriptChange<MessageOf<Shape>>, context: Context<Shape>): unknown;
}
