import type { LanguageModel, ToolLoopAgentSettings, ToolSet } from 'ai';
import { checkAgentSettings, type SDK_SETTINGS } from './agent-schema.js';
import type { ToolPolicy } from './tool-policy.js';

const AGENT = Symbol.for('everturn.Agent');

type SdkSettings<Tools extends ToolSet> = ToolLoopAgentSettings<never, Tools>;

/** The settings of the AI SDK's `ToolLoopAgent`, under the same names, and a few of Everturn's. */
export type AgentSettings<Tools extends ToolSet = ToolSet> = Pick<
  SdkSettings<Tools>,
  Extract<
    keyof SdkSettings<Tools>,
    (typeof SDK_SETTINGS)[number] | 'instructions' | 'tools' | 'stopWhen'
  >
> & {
  /** The agent's name in URLs: letters, digits, `-`, `_` and `.`. */
  id: string;
  description?: string;
  model: LanguageModel;
  /** Tried in order when the retries of the model before have run out. */
  fallbackModels?: LanguageModel[];
  /** Further tries of a step that failed without progress, for each model. Default: 4. */
  maxRetries?: number;
  /** The wait after a provider's first failure. It doubles each time, up to 30 s. Default: 1 s. */
  retryDelayMs?: number;
  /**
   * In milliseconds; a number means `totalMs`. `chunkMs` (default: 2 minutes) bounds the model's
   * silence and `stepMs` one model call, and both lead to a retry. `totalMs` fails the turn.
   */
  timeout?: number | { totalMs?: number; stepMs?: number; chunkMs?: number };
  toolPolicies?: { [Name in keyof NoInfer<Tools>]?: ToolPolicy };
  /** The model reads the head and tail of a longer tool result. Default: 100,000 characters. */
  maxToolResultChars?: number;
  /** An idle session's workflow run ends after this many milliseconds. Default: 1 hour. */
  turnTimeout?: number;
};

export type Agent<Tools extends ToolSet = ToolSet> = Readonly<AgentSettings<Tools>>;

/** Defines an agent for `everturn dev` and `everturn worker`. Throws on a setting it cannot use. */
export function defineAgent<Tools extends ToolSet = Record<never, never>>(
  settings: AgentSettings<Tools>,
): Agent<Tools> {
  checkAgentSettings(settings);
  return Object.freeze({ ...settings, [AGENT]: true });
}

export function isAgent(value: unknown): value is Agent {
  return typeof value === 'object' && value !== null && AGENT in value;
}
