import { isDeepStrictEqual } from 'node:util';
import type { ModelMessage } from 'ai';
import { LRUCache } from 'lru-cache';
import { withMcpTools, withStandIns } from '../plugins/index.js';
import type { Answered } from '../protocol/answers.js';
import { steeredBy } from '../protocol/data-parts.js';
import type { TurnRef } from '../protocol/ids.js';
import { SDK_SETTINGS } from '../sdk/agent-schema.js';
import type { Agent } from '../sdk/define-agent.js';
import { parseWith } from './context/parse-with.js';
import { timeoutsIn } from './context/timeouts.js';
import type { TurnView } from './context/turn-view.js';
import type { Draft } from './draft.js';
import { copyOfPrompt, historyPrompt } from './prompt.js';
import { defaultCondition } from './stop-conditions.js';

const FROM_CALL = [...SDK_SETTINGS, 'model', 'instructions', 'tools', 'stopWhen'] as const;
/** The types of `ai` 7 let `prepareCall` return these. An ignored `toolApproval` would run the tool. */
const NOT_TAKEN = ['toolApproval', 'runtimeContext', 'reasoning', 'repairToolCall', 'telemetry'];

export interface PreparedCall {
  agent: Agent;
  /** Set when `prepareCall` has replaced the conversation ahead of the reply. */
  prompt?: ModelMessage[];
}

// The result holds models and tools, so it cannot be stored, and each worker asks for itself.
const recent = new LRUCache<string, PreparedCall>({ max: 200, ttl: 10 * 60_000 });

interface Call {
  agent: Agent;
  view: TurnView;
  clientData: unknown;
  answered?: Answered;
  draft?: Draft;
}

/** The agent as one turn has it: with its MCP servers' tools, and as its `prepareCall` wants it. */
export async function preparedCall(turn: TurnRef, call: Call): Promise<PreparedCall> {
  if (!call.agent.mcpServers) return askAgent(turn, call);
  const { view, answered, draft } = call;
  const replies = [answered?.base, draft?.reply.message].flatMap((reply) => reply ?? []);
  const messages = [...view.historyBeforeReply, ...replies];
  const agent = withStandIns(await withMcpTools(call.agent), messages);
  const prepared = await askAgent(turn, { ...call, agent });
  return { ...prepared, agent: withStandIns(prepared.agent, messages) };
}

async function askAgent({ sessionId, turn }: TurnRef, call: Call): Promise<PreparedCall> {
  const { agent, clientData } = call;
  if (!agent.prepareCall) return { agent };
  const key = `${sessionId}/${turn}`;
  const known = recent.get(key);
  if (known) return known;
  const prepared = await applyPrepareCall(agent, clientData, await promptBeforeReply(call));
  recent.set(key, prepared);
  return prepared;
}

/** The call's options are the client data. `before` is the conversation ahead of the reply. */
export async function applyPrepareCall(
  agent: Agent,
  clientData: unknown,
  before: ModelMessage[],
): Promise<PreparedCall> {
  if (!agent.prepareCall) return { agent };
  const { id, callOptionsSchema, stopWhen = defaultCondition } = agent;
  const options =
    callOptionsSchema && clientData !== undefined
      ? await parseWith(callOptionsSchema, clientData, 'clientData')
      : clientData;
  const timeout = timeoutsIn(agent.timeout);
  const given = {
    ...callSettingsOf(agent),
    id,
    stopWhen,
    timeout,
    prompt: copyOfPrompt(before),
    options,
  };
  const returned = ((await agent.prepareCall(given as never)) ?? given) as Record<string, unknown>;
  const refused = NOT_TAKEN.find((name) => returned[name] !== undefined);
  if (refused) throw new TypeError(`prepareCall: Everturn has no setting named "${refused}"`);

  const own = (returned.messages ?? returned.prompt ?? before) as string | ModelMessage[];
  const prompt = typeof own === 'string' ? [{ role: 'user' as const, content: own }] : own;
  return {
    agent: {
      ...agent,
      ...callSettingsOf(returned),
      timeout: {
        ...timeoutsIn(agent.timeout),
        ...timeoutsIn(returned.timeout as Agent['timeout']),
      },
    },
    prompt: isDeepStrictEqual(prompt, before) ? undefined : prompt,
  };
}

/** Without the messages that steered the reply, which go to the model inside it. */
function promptBeforeReply({ agent, view, answered }: Call): Promise<ModelMessage[]> {
  const takenIn = [
    ...(answered?.base.parts.flatMap(steeredBy) ?? []),
    ...view.steered.flatMap(({ messages }) => messages.map(({ id }) => id)),
  ];
  return historyPrompt(agent, view.historyBeforeReply, takenIn);
}

function callSettingsOf(fields: Partial<Record<(typeof FROM_CALL)[number], unknown>>): object {
  return Object.fromEntries(FROM_CALL.map((name) => [name, fields[name]]));
}
