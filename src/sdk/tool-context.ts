export const TOOL_CONTEXT = Symbol.for('everturn.ToolContext');

/** What Everturn knows about one tool call. */
export interface ToolContext {
  /** The same on every attempt of this call, and different for every other call. */
  idempotencyKey: string;
  /** From 1. */
  attempt: number;
  sessionId: string;
  chatId: string;
  /** From 0. */
  turn: number;
  /** Aborts on a stop, a timeout or a shutdown. The same signal as `abortSignal`. */
  signal: AbortSignal;
}

/** Reads the context from the second argument of a tool's `execute`. */
export function toolContext(options: { toolCallId: string }): ToolContext {
  const context = (options as { [TOOL_CONTEXT]?: ToolContext })[TOOL_CONTEXT];
  if (context) return context;
  throw new Error(
    'toolContext() needs the second argument of `execute`, in a tool run by Everturn.',
  );
}
