import type { DialectName, NativeItem, Prompt, StreamErrorKind } from './types.js';

/** A stretch of output of one kind. `content` is what has been streamed so far. */
export type Block =
  | { kind: 'text' | 'reasoning'; content: string }
  | { kind: 'tool'; content: string; id: string; name: string };

export interface Ending {
  reason: 'stop' | 'tools' | 'length';
  inputTokens: number;
  outputTokens: number;
  reportUsage: boolean;
}

/** Writes one server-sent event. */
export type Send = (data: object | string, event?: string) => void;

/** Turns one answer into a dialect's events. At most one block is open at a time. */
export interface Encoder {
  begin(firstKind: Block['kind']): void;
  open(block: Block): void;
  delta(block: Block, delta: string): void;
  source(url: string, title: string): void;
  close(block: Block): void;
  item(item: NativeItem): void;
  finish(ending: Ending): void;
  error(kind: StreamErrorKind): void;
}

export interface RequestBody extends Record<string, unknown> {
  model: string;
}

export interface Dialect {
  name: DialectName;
  keyHeaders: string[];
  toolIdPrefix: string;
  /** Throws a `Refusal` for what only this dialect forbids. */
  readPrompt(body: RequestBody): Prompt;
  createEncoder(body: RequestBody, send: Send): Encoder;
  errorBody(status: number, message: string): object;
}
