import type { Claims } from '../protocol/input.js';
import type { Context } from './context.js';
import type { AgentShape } from './inference.js';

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

/** The context of a tool whose agent's types are not given. */
export type ToolContext = Context;

/**
 * Reads the context from the second argument of a tool's `execute` or `needsApproval`. For its
 * types, give `typeof` an object that holds the agent's schemas.
 */
export function toolContext<Shape = AgentShape>(options: { toolCallId: string }): Context<Shape> {
  const context = (options as { [TOOL_CONTEXT]?: Context<Shape> })[TOOL_CONTEXT];
  if (context) return context;
  throw new Error(
    'toolContext() needs the second argument of `execute`, in a tool run by Everturn.',
  );
}

/**
 * Whether a worker runs this call. Unlike `toolContext`, it does not throw under the AI SDK's own
 * loop, so a published tool can ask it anywhere.
 */
export function isDurable(options: { toolCallId: string }): boolean {
  return (options as { [TOOL_CONTEXT]?: Context })[TOOL_CONTEXT]?.durable === true;
}
