import type { IncomingHttpHeaders } from 'node:http';

export type DialectName = 'chat' | 'responses' | 'anthropic';
export type StreamErrorKind = 'overloaded' | 'server' | 'invalid_request';
export type Handler = (call: ModelCall) => unknown;

export type NativeItem = { type: string } & Record<string, unknown>;

export interface Provider {
  /** The base URL, ending in /v1. */
  url: string;
  /** Answers each request that passed the checks. If it does nothing, the request hangs. */
  handler: Handler;
  /** Why requests were refused. */
  rejections: string[];
  /** What the handler threw. */
  errors: unknown[];
  close(): Promise<void>;
}

export interface PromptMessage {
  role: 'user' | 'assistant' | 'tool';
  text: string;
  /** Chat Completions has no signatures. */
  reasoning: Array<{ text: string; signature: string | undefined }>;
  toolCalls: Array<{ id: string; name: string; input: unknown }>;
  /** Only Anthropic marks a result as an error. */
  toolResults: Array<{ id: string; text: string; isError: boolean }>;
  /** `data` is base64, or the URL or text that was sent in its place. */
  files: Array<{ mediaType: string; data: string }>;
}

export interface Prompt {
  system: string;
  toolNames: string[];
  messages: PromptMessage[];
}

export interface ModelRequest extends Prompt {
  dialect: DialectName;
  model: string;
  headers: IncomingHttpHeaders;
  body: Record<string, unknown>;
}

export interface FinishOptions {
  inputTokens?: number;
  outputTokens?: number;
  reason?: 'length';
  /** Reports no usage. Anthropic always reports it. */
  usage?: false;
}

export interface FailOptions {
  message?: string;
  headers?: Record<string, string>;
}

/** One request and the means to answer it. Every method does nothing once the answer is over. */
export interface ModelCall extends ModelRequest {
  /** Resolves if the response ends before `finish()`, whichever side ends it. */
  readonly closed: Promise<void>;
  readonly isClosed: boolean;
  /** Sends the headers and opening events, which any output also does. */
  begin(): this;
  text(delta: string): this;
  reasoning(delta: string): this;
  /** Signs and closes the open reasoning. */
  endReasoning(): this;
  /** A whole call in two deltas. A string is sent as it is, so it can be invalid JSON. */
  toolCall(name: string, input: unknown, id?: string): this;
  partialToolCall(name: string, partialJson: string, id?: string): this;
  /** A whole content block or output item in the dialect's own form, as for a provider's tool. */
  item(item: NativeItem): this;
  /** Cites a URL in the open text, or in a new one. */
  source(url: string, title: string): this;
  finish(options?: FinishOptions): this;
  /** An HTTP error. After output it is too late for a status, so it becomes a stream error. */
  fail(status: number, options?: FailOptions): this;
  /** An error event. It is the very first event unless `begin()` or output came before. */
  streamError(kind?: StreamErrorKind): this;
  /** Destroys the socket once what was written has gone out. */
  drop(): this;
  /** Ends the response cleanly, with no finish event. */
  end(): this;
}
