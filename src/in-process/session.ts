import type { LanguageModel } from 'ai';
import { pino, type Logger } from 'pino';
import { asJson } from '../activities/as-json.js';
import type { Memory } from '../activities/context/effects.js';
import { initialStateOf } from '../activities/context/parsed-input.js';
import type { State } from '../activities/context/state-changes.js';
import { Plugins } from '../plugins/index.js';
import { newId } from '../protocol/ids.js';
import type { Claims } from '../protocol/input.js';
import { isPlainObject } from '../protocol/merge.js';
import { NO_USAGE } from '../protocol/usage.js';
import type { Writable } from '../sdk/context.js';
import { isAgent, type Agent } from '../sdk/define-agent.js';
import type { AgentShape, ClientDataInputOf, StateOf } from '../sdk/inference.js';
import { withModels } from '../sdk/with-models.js';
import { withSubAgents } from '../worker/with-sub-agents.js';

export interface InProcessOptions<Shape = AgentShape> {
  /** Takes the place of every model, in sub-agents too. A function gives each agent its own. */
  model?: LanguageModel | ((agentId: string) => LanguageModel);
  /** The sub-agents that are named by their id. */
  agents?: readonly { id: string }[];
  /** Default: the session's own id. */
  chatId?: string;
  claims?: object;
  /** For a call that has no `options`. */
  clientData?: ClientDataInputOf<Shape>;
  /** The first state. The defaults of `stateSchema` fill in the rest. */
  state?: Partial<StateOf<Shape>>;
  /** True ends `wait.for` and `wait.until` at once. The clock stays as it is. */
  skipWaits?: boolean;
  /** Gets what hooks and tools write, for which the AI SDK's results have no place. */
  onWrite?(part: Writable<Shape>): void;
  /** Gets what a worker would log, such as a retry. Default: a line on stderr. */
  onLog?(line: { level: string; msg: string; err?: { message?: string } }): void;
}

/** What an agent shares with its sub-agents. */
export interface Installation {
  log: Logger;
  skipWaits: boolean;
  /** With its skills and MCP servers. */
  agent(id: string): Promise<Agent>;
  close(): Promise<void>;
}

export function installationOf(first: Agent, options: InProcessOptions): Installation {
  const { model, agents = [], skipWaits = false } = options;
  if (!Array.isArray(agents) || !agents.every(isAgent))
    throw new TypeError('inProcess: `agents` must be a list of results of defineAgent()');
  const definitions = withSubAgents([...agents, first]);
  const log = loggerOf(options);
  let plugins = new Plugins(log);
  const equipped = new Map<string, Promise<Agent>>();

  function equip(id: string): Promise<Agent> {
    const agent = definitions.get(id);
    if (!isAgent(agent)) return Promise.reject(new Error(`There is no agent "${id}".`));
    const given = typeof model === 'function' ? model(id) : model;
    return plugins.equip(given ? withModels(agent, () => given) : agent);
  }
  return {
    log,
    skipWaits,
    agent(id) {
      if (!equipped.has(id)) equipped.set(id, equip(id));
      return equipped.get(id)!;
    },
    async close() {
      const [closing, opening] = [plugins, [...equipped.values()]];
      plugins = new Plugins(log);
      equipped.clear();
      await Promise.allSettled(opening);
      await closing.close();
    },
  };
}

function loggerOf(options: InProcessOptions): Logger {
  const write = (json: string): void => {
    const line = JSON.parse(json) as Parameters<NonNullable<InProcessOptions['onLog']>>[0];
    if (options.onLog) options.onLog(line);
    else console.warn(['everturn', line.msg, line.err?.message].filter(Boolean).join(': '));
  };
  const formatters = { level: (level: string) => ({ level }) };
  return pino({ level: 'warn', base: null, formatters }, { write });
}

/** What one turn leaves to the next. */
export class LocalSession {
  readonly id = newId('session');
  readonly claims: Claims;
  stored: State;
  memory: Memory = {};
  usage = NO_USAGE;
  turns = 0;
  /** `onChatStart` has returned. */
  started = false;
  closed: { reason: string | null } | undefined;

  constructor(
    readonly installation: Installation,
    readonly agentId: string,
    readonly options: InProcessOptions,
    /** For a sub-agent: the levels that may follow below it. */
    readonly depthLeft?: number,
  ) {
    const { claims = {}, state = {} } = options;
    for (const [name, value] of Object.entries({ claims, state }))
      if (!isPlainObject(value)) throw new TypeError(`inProcess: \`${name}\` must be an object`);
    this.claims = asJson(claims) as Claims;
    this.stored = asJson(state);
  }

  async state(): Promise<State> {
    const { stateSchema } = await this.installation.agent(this.agentId);
    return { ...(stateSchema && (await initialStateOf(stateSchema))), ...asJson(this.stored) };
  }
}
