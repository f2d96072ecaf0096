import type { Tool, ToolSet } from 'ai';
import type { Definition } from '../activities/runtime.js';
import type { Context } from '../sdk/context.js';
import { isAgent, type Agent } from '../sdk/define-agent.js';
import { HOOK_NAMES } from '../sdk/hooks.js';
import { subAgentOf } from '../sdk/sub-agent.js';
import { withModels } from '../sdk/with-models.js';
import { MockModel } from './mock-model.js';

export interface HookCall {
  name: (typeof HOOK_NAMES)[number];
  agentId: string;
  chatId: string;
  turn: number;
  /** The hook's first argument. */
  event: unknown;
}

export interface Watch {
  /** Takes the place of the agents' models. */
  model: MockModel | undefined;
  onHook: (call: HookCall) => void;
}

/** A copy of the definition that reports its hooks' calls, and talks to the mock model. */
export function watched(definition: Definition, { model, onHook }: Watch): Definition {
  if (!isAgent(definition)) return definition;
  const hooks = HOOK_NAMES.filter((name) => definition[name]).map((name) => [
    name,
    (event: never, context: Context): unknown => {
      onHook({ name, agentId: definition.id, chatId: context.chatId, turn: context.turn, event });
      return definition[name]!(event, context);
    },
  ]);
  const tools = Object.entries(definition.tools ?? {}).map(([name, tool]) => [name, byId(tool)]);
  const agent = {
    ...definition,
    ...Object.fromEntries(hooks),
    tools: definition.tools && (Object.fromEntries(tools) as ToolSet),
  } as Agent;
  if (!model) return agent;
  return withModels(agent, (given) => (given instanceof MockModel ? given : model.for(agent.id)));
}

/** A sub-agent's tool must lead to the watched copy of its agent, which has the same id. */
function byId(tool: Tool): Tool {
  const agent = subAgentOf(tool);
  if (typeof agent !== 'object') return tool;
  const execute = tool.execute!.bind(tool);
  for (const key of Object.getOwnPropertySymbols(tool.execute)) {
    const value: unknown = Reflect.get(tool.execute!, key);
    Reflect.set(execute, key, value === agent ? agent.id : value);
  }
  return { ...tool, execute };
}
