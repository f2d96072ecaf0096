import type { StepResult, ToolSet } from 'ai';
import type { Agent } from '../sdk/define-agent.js';
import type { OpenTurn } from './open-turn.js';
import { stepResultsOf } from './step-results.js';

const DEFAULT_MAX_STEPS = 20;

/** For a `prepareCall` that adds to the agent's conditions. Its name is what `endedBy` says. */
export const { default: defaultCondition } = {
  default: ({ steps }: { steps: unknown[] }): boolean => steps.length >= DEFAULT_MAX_STEPS,
};

/** The first of the agent's `stopWhen` conditions that holds: its function's name, or its place. */
export async function conditionMet(turn: OpenTurn, agent: Agent): Promise<string | undefined> {
  if (!agent.stopWhen) return defaultCondition(turn.record) ? 'default' : undefined;
  return firstMet(agent, stepResultsOf(turn, agent));
}

export async function firstMet(
  { stopWhen = defaultCondition }: Agent,
  steps: StepResult<ToolSet>[],
): Promise<string | undefined> {
  for (const [index, condition] of [stopWhen].flat().entries()) {
    if (!(await condition({ steps }))) continue;
    // A function that is written in place is named after its key.
    return condition.name && condition.name !== 'stopWhen' ? condition.name : `stopWhen[${index}]`;
  }
  return undefined;
}
