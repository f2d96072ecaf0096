import type { LanguageModel, ModelMessage } from 'ai';
import type { Context } from './context.js';
import type { Awaitable } from './hooks.js';
import type { AgentShape } from './inference.js';

/** Stands in for the start of the prompt. It is used for as long as that start has not changed. */
export interface Summary {
  text: string;
  /** How many of the prompt's messages it replaces. */
  covers: number;
  digest: string;
}

export type CompactionReason = 'threshold' | 'context-too-long';

export interface Compaction<Shape = AgentShape> {
  /** A prompt of more tokens is compacted. */
  thresholdTokens?: number;
  /** The newest messages stay as they are, up to this size. Default: a quarter of the prompt. */
  keepTokens?: number;
  /** Writes the summary. Default: the agent's model. */
  model?: LanguageModel;
  /** Asked before each model call, in place of the threshold. */
  shouldCompact?(
    event: { tokens: number; messages: ModelMessage[]; stepNumber: number },
    context: Context<Shape>,
  ): Awaitable<boolean>;
  /** `messages` are those to replace. They begin with the summary before, if there is one. */
  summarize?(event: { messages: ModelMessage[] }, context: Context<Shape>): Awaitable<string>;
  onCompacted?(
    event: { summary: string; reason: CompactionReason; tokens: number },
    context: Context<Shape>,
  ): unknown;
}
