import type {
  InferToolInput,
  LanguageModel,
  ModelMessage,
  Output,
  streamText,
  TextStreamPart,
  ToolLoopAgentSettings,
  ToolSet,
} from 'ai';
import type { BusyMode } from '../protocol/control.js';
import { checkAgentSettings, type SDK_SETTINGS } from './agent-schema.js';
import type { StreamResult } from './ai-versions.js';
import type { Compaction } from './compaction.js';
import type { Context, Timeouts } from './context.js';
import { withPromptInstructions, type Prompt } from './define-prompt.js';
import type { Awaitable, Hooks } from './hooks.js';
import type {
  AgentShape,
  AllTools,
  McpTools,
  MetadataOf,
  NoSandbox,
  Schema,
  StateOf,
} from './inference.js';
import type { McpServer, Skills } from './plugins.js';
import { withSandboxTools } from './sandbox-tools.js';
import type { SandboxSettings } from './sandbox.js';
import type { SubAgentLimits } from './sub-agent.js';
import type { ToolPolicy } from './tool-policy.js';
import type { TranscriptStorage } from './transcript-storage.js';
import type { NamedHook } from './webhooks.js';

const AGENT = Symbol.for('everturn.Agent');

type SdkSettings<Tools extends ToolSet, CallOptions> = ToolLoopAgentSettings<CallOptions, Tools>;

type SdkKey = Exclude<(typeof SDK_SETTINGS)[number], 'output'> | 'stopWhen';
type Instructions = SdkSettings<ToolSet, never>['instructions'];
type CallKey = 'callOptionsSchema' | 'prepareCall';

/** One step, for an author who calls `streamText`. */
export interface RunEvent<Tools extends ToolSet = ToolSet> {
  messages: ModelMessage[];
  /** Without `execute`: Everturn runs the calls. */
  tools: Tools;
  signal: AbortSignal;
  /** The rest of what Everturn would pass, such as no retries and its guard on downloads. */
  settings: Pick<
    Parameters<typeof streamText>[0],
    'system' | 'maxRetries' | 'experimental_download' | 'abortSignal'
  >;
}

export type RunResult = Pick<StreamResult, 'toUIMessageStream'>;

// As a method, so that an agent with schemas is still an `Agent`.
type InstructionsFor<Shape> = { of(context: Context<Shape>): Awaitable<Instructions> }['of'];

interface OwnSettings<Tools extends ToolSet, Shape> {
  /** The agent's name in URLs: letters, digits, `-`, `_` and `.`. */
  id: string;
  description?: string;
  /** Required, unless the agent has `run`. */
  model?: LanguageModel;
  output?: Output.Output;
  /** A function is asked before each model call. */
  instructions?: Instructions | InstructionsFor<Shape> | Prompt<Record<never, never>>;
  /** Those that `context.prompt` may render, and an operator override. */
  prompts?: Prompt[];
  /** Makes each step's model call, in place of Everturn. */
  run?(event: RunEvent<Tools>, context: Context<Shape>): Awaitable<RunResult>;
  /** Tried in order when the retries of the model before have run out. */
  fallbackModels?: LanguageModel[];
  /** Further tries of a step that failed without progress, for each model. Default: 4. */
  maxRetries?: number;
  /** The wait after a provider's first failure. It doubles each time, up to 30 s. Default: 1 s. */
  retryDelayMs?: number;
  /** A number means `totalMs`. */
  timeout?: number | Timeouts;
  /** An idle session's workflow run ends after this many milliseconds. Default: 1 hour. */
  turnTimeout?: number;
  /** How many of its turns run at once, on all workers together. The rest wait. Default: no limit. */
  maxConcurrentTurns?: number;

  toolPolicies?: { [Name in keyof Tools]?: ToolPolicy };
  /** Replaces the setting of that name on each tool that it names. */
  needsApproval?: {
    [Name in keyof Tools]?:
      | boolean
      | ((input: InferToolInput<Tools[Name]>, context: Context<Shape>) => Awaitable<boolean>);
  };
  /** With `batch`, approved calls wait until all of their step are decided. Default: `parallel`. */
  toolExecution?: 'parallel' | 'sequential' | 'batch';
  /** The model reads the head and tail of a longer tool result. Default: 100,000 characters. */
  maxToolResultChars?: number;
  /** The hooks that `context.openHook` may open. */
  namedHooks?: NamedHook[];
  /** A sub-agent's own limits hold too, where they are lower. */
  subAgentLimits?: SubAgentLimits;

  /** For a message that comes during a reply. Of a list, the sender may choose; the first is the default. */
  whileBusy?: BusyMode | BusyMode[];
  /** A number means `thresholdTokens`. */
  compaction?: number | Compaction<Shape>;
  // Compared by its members, so that one written for any agent fits.
  storage?: Pick<TranscriptStorage<Shape>, 'load' | 'save'>;
  /** False: Everturn erases a turn's content once the app has it. */
  keepContent?: boolean;
  /** The functions that `context.defer` may start. */
  tasks?: Record<string, (input: never, context: Context<Shape>) => unknown>;

  /** The text that clients get for an error of the model, a hook or a tool. */
  onError?(error: unknown): string;
  /** Default: true. Without, the model still gets its reasoning back within the reply. */
  sendReasoning?: boolean;
  /** Default: true. */
  sendSources?: boolean;
  messageMetadata?(event: { part: TextStreamPart<Tools> }): Partial<MetadataOf<Shape>> | undefined;
  generateMessageId?(): string;
}

type SettingsFor<Tools extends ToolSet, Shape> = Pick<
  SdkSettings<Tools, never>,
  Extract<keyof SdkSettings<Tools, never>, SdkKey>
> &
  OwnSettings<Tools, Shape> &
  Hooks<Tools, Shape>;

/** The settings of the AI SDK's `ToolLoopAgent`, under the same names, and Everturn's own. */
export type AgentSettings<
  Tools extends ToolSet = ToolSet,
  Shape = AgentShape,
  CallOptions = unknown,
> = Shape &
  Pick<SdkSettings<Tools, CallOptions>, CallKey | 'tools'> &
  NoInfer<SettingsFor<AllTools<Tools, Shape> & McpTools<Shape>, Shape & { tools?: Tools }>>;

export type Agent<
  Tools extends ToolSet = ToolSet,
  Shape = AgentShape,
  CallOptions = unknown,
> = Readonly<AgentSettings<Tools, Shape, CallOptions>>;

interface Schemas<
  State,
  Shared,
  Claims,
  ClientData,
  Action,
  Data,
  Metadata,
  Sandbox extends string,
  Servers,
  SkillsGiven,
> {
  /** An object. Its defaults are a new session's state. */
  stateSchema?: State;
  /** The fields of the state that clients see, and with `write` also set. */
  shareState?: Shared;
  /** A turn whose token's claims do not fit it is refused. The secret key brings `{}`. */
  claimsSchema?: Claims;
  clientDataSchema?: ClientData;
  actionSchema?: Action;
  /** The types of the agent's data parts, by name. */
  dataSchemas?: Data;
  /** The type of its messages' metadata. */
  metadataSchema?: Metadata;
  /** Gives each session a workspace, and the model tools for it. `{}` will do. */
  // Its keys tell whether it is given. Unlike its type, they are known before its functions are typed.
  sandbox?: SandboxSettings & { [Key in Sandbox]?: unknown };
  /** By name. The model gets their tools beside the agent's own. */
  mcpServers?: Servers;
  /** Folders with a `SKILL.md`, which the model loads when it needs one. */
  skills?: SkillsGiven;
}

/** Defines an agent for `everturn dev` and `everturn worker`. Throws on a setting it cannot use. */
export function defineAgent<
  Tools extends ToolSet = Record<never, never>,
  State extends Schema | undefined = undefined,
  Shared extends
    { [Field in keyof StateOf<{ stateSchema: State }>]?: 'read' | 'write' } | undefined = undefined,
  Claims extends Schema | undefined = undefined,
  ClientData extends Schema | undefined = undefined,
  Action extends Schema | undefined = undefined,
  Data extends Record<string, Schema> | undefined = undefined,
  Metadata extends Schema | undefined = undefined,
  CallOptions = never,
  Sandbox extends keyof SandboxSettings | NoSandbox = NoSandbox,
  const Servers extends Record<string, McpServer> | undefined = undefined,
  SkillsGiven extends Skills | undefined = undefined,
>(
  settings: AgentSettings<
    Tools,
    Schemas<
      State,
      Shared,
      Claims,
      ClientData,
      Action,
      Data,
      Metadata,
      Sandbox,
      Servers,
      SkillsGiven
    >,
    CallOptions
  >,
): Agent<
  Tools,
  Schemas<State, Shared, Claims, ClientData, Action, Data, Metadata, Sandbox, Servers, SkillsGiven>,
  CallOptions
> {
  const all = settings && {
    ...settings,
    ...(settings.sandbox && (withSandboxTools(settings) as object)),
    ...withPromptInstructions(settings),
  };
  checkAgentSettings(all);
  return Object.freeze({ ...all, [AGENT]: true });
}

export function isAgent(value: unknown): value is Agent {
  return typeof value === 'object' && value !== null && AGENT in value;
}
