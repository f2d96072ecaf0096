import type { FlexibleSchema, ToolSet } from 'ai';
import type { SdkAgent } from '../sdk/ai-versions.js';
import { isAgent } from '../sdk/define-agent.js';
import type { StateOf } from '../sdk/inference.js';
import { generate, stream, type Call } from './loop.js';
import { installationOf, LocalSession, type InProcessOptions } from './session.js';

export type { InProcessOptions };

type ToolsOf<Agent> = Agent extends { tools?: infer Tools extends ToolSet } ? Tools : ToolSet;
type CallOptionsOf<Agent> = Agent extends { callOptionsSchema?: FlexibleSchema<infer Options> }
  ? Options
  : never;

/** One session of an agent. As with any AI SDK agent, the caller keeps the messages. */
export interface InProcessAgent<Agent = unknown> extends SdkAgent<
  CallOptionsOf<Agent>,
  ToolsOf<Agent>
> {
  /** As the calls that have ended have left it. */
  state(): Promise<StateOf<Agent>>;
  /** Ends the connections to MCP servers. A later call opens them again. */
  close(): Promise<void>;
}

/** Runs a definition in this process, with no service. Nothing of it outlasts the process. */
export function inProcess<Agent extends { id: string }>(
  agent: Agent,
  options: InProcessOptions<NoInfer<Agent>> = {},
): InProcessAgent<Agent> {
  if (!isAgent(agent)) throw new TypeError('inProcess: give the result of defineAgent()');
  const untyped: InProcessOptions = options as object;
  const installation = installationOf(agent, untyped);
  const session = new LocalSession(installation, agent.id, untyped);
  return {
    version: 'agent-v1',
    id: agent.id,
    tools: agent.tools ?? {},
    generate: (call: Call) => generate(session, call),
    stream: (call: Call) => stream(session, call),
    state: () => session.state(),
    close: () => installation.close(),
  } as never;
}
