import { checkHandlerSettings } from './agent-schema.js';
import type { AttemptContext } from './tool-context.js';

const HANDLER = Symbol.for('everturn.SessionHandler');

/** One record of `.in`. */
export interface SessionInput {
  seq: number;
  /** Exactly as it was appended. */
  text: string;
  /** The parsed text, or undefined when it is not JSON. */
  json: unknown;
}

export interface HandlerContext<State> extends AttemptContext {
  /** Change it or replace it. It is stored as JSON when the handler returns, and not if it throws. */
  state: State;
  /**
   * Adds a JSON value to `.out`, at once. When the handler runs again for the same record, as many
   * writes are skipped as had reached the log.
   */
  write: (value: unknown) => void;
}

export interface SessionHandlerSettings<State> {
  /** The `taskIdentifier` of its sessions: letters, digits, `-`, `_` and `.`. */
  id: string;
  description?: string;
  initialState?: State;
  /** Called for each record, in order and one at a time. After a crash it is called again. */
  onInput(input: SessionInput, context: HandlerContext<State>): unknown;
  /** The longest that one call may take. Default: 10 minutes. */
  timeoutMs?: number;
  /** Further calls for one record, after a crash or a `RetryableError`. Default: 4. */
  maxRetries?: number;
  /** The wait after a `RetryableError` that names none. It doubles each time. Default: 1 s. */
  retryDelayMs?: number;
  /** An idle session's workflow run ends after this many milliseconds. Default: 1 hour. */
  turnTimeout?: number;
  /** How many calls run at once, on all workers together. The rest wait. Default: no limit. */
  maxConcurrentTurns?: number;
}

export type SessionHandler<State = unknown> = Readonly<SessionHandlerSettings<State>>;

/** Defines a session that is not a chat. It is exported from the agents file like an agent. */
export function defineSession<State = undefined>(
  settings: SessionHandlerSettings<State> &
    (undefined extends State ? unknown : { initialState: State }),
): SessionHandler<State> {
  checkHandlerSettings(settings);
  return Object.freeze({ ...settings, [HANDLER]: true });
}

export function isSessionHandler(value: unknown): value is SessionHandler {
  return typeof value === 'object' && value !== null && HANDLER in value;
}
