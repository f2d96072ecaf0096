import type { Claims } from '../protocol/input.js';

export const TOOL_CONTEXT = Symbol.for('everturn.ToolContext');

export interface TurnContext {
  /** `default`, unless the installation has several. */
  tenant: string;
  sessionId: string;
  /** The session's external id, or without one its own id. */
  chatId: string;
  /** From 0. */
  turn: number;
  /** What the app put into the token with which the turn's input came. A browser cannot change it. */
  claims: Claims;
}

export interface AttemptContext extends TurnContext {
  /** The same on every attempt of this call, and different for every other call. */
  idempotencyKey: string;
  /** From 1. */
  attempt: number;
  /** Aborts on a stop, a timeout or a shutdown. */
  signal: AbortSignal;
}

/** What Everturn knows about one tool call. */
export interface ToolContext extends AttemptContext {
  /** What the client sent with the turn's input. It may be anything, so check it. */
  clientData: unknown;
}

/** Reads the context from the second argument of a tool's `execute`. */
export function toolContext(options: { toolCallId: string }): ToolContext {
  const context = (options as { [TOOL_CONTEXT]?: ToolContext })[TOOL_CONTEXT];
  if (context) return context;
  throw new Error(
    'toolContext() needs the second argument of `execute`, in a tool run by Everturn.',
  );
}
