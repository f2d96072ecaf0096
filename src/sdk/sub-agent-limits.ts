import type { Agent } from './define-agent.js';
import { FinalError } from './tool-errors.js';

const DEFAULT_DEPTH = 3;
const DEFAULT_PER_TURN = 10;

/** `depthLeft` are the levels that may follow below a new sub-agent. Throws when none may start. */
export function subAgentLimitsOf(
  { subAgentLimits = {} }: Agent,
  inherited: number | undefined,
): { depthLeft: number; perTurn: number } {
  const { depth = inherited ?? DEFAULT_DEPTH, perTurn = DEFAULT_PER_TURN } = subAgentLimits;
  const levels = Math.min(depth, inherited ?? Infinity);
  if (levels >= 1) return { depthLeft: levels - 1, perTurn };
  throw new FinalError('The agent was not started: sub-agents are at their limit of depth.');
}

export function overLimitPerTurn(perTurn: number): FinalError {
  return new FinalError(
    `The agent was not started: this turn is at its limit of ${perTurn} sub-agents.`,
  );
}
