import type { ModelMessage, Tool } from 'ai';
import type { Agent } from '../sdk/define-agent.js';

const LONG_PROMPT = 16;

/**
 * `streamText` checks `messages` against a schema, which for a long history takes far longer than
 * the rest of a step. What `prepareStep` returns it takes as it is. So only the end of a prompt
 * that Everturn has made goes in `messages`, unless some code of the agent would see just that end.
 */
export function withOnlyEndChecked(
  agent: Agent,
  messages: ModelMessage[],
): { messages: ModelMessage[]; prepareStep?: () => { messages: ModelMessage[] } } {
  const isSeen =
    agent.experimental_repairToolCall ??
    agent.experimental_telemetry ??
    Object.values(agent.tools ?? {}).some(readsMessages);
  if (isSeen || messages.length < LONG_PROMPT || messages.some(({ role }) => role === 'system'))
    return { messages };
  // An approval is looked for in the last message, and its call in the one before.
  const end = messages.slice(
    Math.max(
      0,
      messages.findLastIndex(({ role }) => role === 'assistant'),
    ),
  );
  return { messages: end, prepareStep: () => ({ messages }) };
}

function readsMessages(tool: Tool): boolean {
  const { needsApproval, onInputStart, onInputDelta, onInputAvailable, type } = tool;
  const hooks = [needsApproval, onInputStart, onInputDelta, onInputAvailable];
  return type === 'provider' || hooks.some((hook) => typeof hook === 'function');
}
