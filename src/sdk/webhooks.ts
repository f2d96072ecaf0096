// The two ways by which the outside reaches a waiting tool.
import type { FlexibleSchema } from 'ai';
import type { Duration } from './wait.js';

export interface WebhookResponse {
  /** From 200 to 599. Default: 200. */
  status?: number;
  headers?: Record<string, string>;
  /** Text and bytes go as they are, and anything else as JSON. */
  body?: unknown;
}

export interface CollectOptions {
  /** From now. After it, senders get 404. Default: 30 days. */
  timeout?: Duration;
  /** How many a wait collects before it ends. Default: 1. At most 100. */
  count?: number;
}

export interface WebhookOptions extends CollectOptions {
  /** What callers get. With `resume`, what that gives to `request.respond`. Default: 202. */
  response?: WebhookResponse | 'resume';
}

export interface Webhook {
  id: string;
  /** Whoever knows it can call it. */
  url: string;
}

export interface WebhookRequest {
  method: string;
  /** By lower-case name. */
  headers: Record<string, string>;
  /** As it came, without the `?`. */
  query: string;
  /** The exact bytes. */
  body: Uint8Array;
  receivedAt: Date;
  text(): string;
  json(): unknown;
  /** The caller gets it once `resume` has returned. Needs `response: 'resume'`. */
  respond(response: WebhookResponse): void;
}

export interface NamedHook<Payload = unknown> {
  /** Its name in URLs: letters, digits, `-`, `_` and `.`. */
  name: string;
  schema: FlexibleSchema<Payload>;
  /** A token that may write to the session can send it too. Default: only the secret key. */
  fromClient?: boolean;
}

declare const PAYLOAD: unique symbol;

export interface OpenHook<Payload = unknown> {
  id: string;
  name: string;
  readonly [PAYLOAD]?: Payload;
}

/** Names a typed payload that tools can wait for. List it in the agent's `namedHooks`. */
export function defineHook<Payload>(hook: NamedHook<Payload>): NamedHook<Payload> {
  return hook;
}
