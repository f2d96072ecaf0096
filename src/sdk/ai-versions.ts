// Types that `ai` 6 and 7 spell differently. They are resolved in the user's project, not here.
import type { Agent, Output, streamText, Tool, ToolLoopAgentSettings, ToolSet } from 'ai';

type IsVersion7 = 'runtimeContext' extends keyof ToolLoopAgentSettings ? true : false;

/** The second argument of a tool's `execute`, less what Everturn does not give. */
export type ExecutionOptions = Omit<Parameters<NonNullable<Tool['execute']>>[1], 'context'>;

export type StreamResult = ReturnType<typeof streamText>;

/** What `ai` 7 tells `prepareStep`, and Everturn does not. */
export type LoopState =
  | 'instructions'
  | 'initialInstructions'
  | 'initialMessages'
  | 'responseMessages'
  | 'runtimeContext'
  | 'toolsContext';

/* eslint-disable @typescript-eslint/ban-ts-comment -- each is an error under the other version */
/** @ts-ignore Only this kind of comment is kept in the declarations. */
type Agent6<Options, Tools extends ToolSet> = Agent<Options, Tools, Output.Output>;
// prettier-ignore
/** @ts-ignore */
type Agent7<Options, Tools extends ToolSet> = Agent<Options, Tools, Record<string, unknown>, Output.Output>;

export type SdkAgent<Options, Tools extends ToolSet> = IsVersion7 extends true
  ? Agent7<Options, Tools>
  : Agent6<Options, Tools>;
