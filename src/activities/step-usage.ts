import type { LanguageModel, LanguageModelUsage } from 'ai';
import type { Usage } from '../protocol/usage.js';
import type { StepRecord } from '../storage/records.js';
import type { ModelResult } from './model-call.js';

export function modelNames(
  model: LanguageModel | undefined,
): Pick<StepRecord, 'provider' | 'modelId'> {
  if (typeof model === 'object') return { provider: model.provider, modelId: model.modelId };
  return { provider: model ? 'gateway' : 'unknown', modelId: model ?? 'unknown' };
}

/** `lostCalls` are the step's earlier calls that broke off without reporting their tokens. */
export function stepRecord(
  model: LanguageModel | undefined,
  result: ModelResult | undefined,
  lostCalls: number,
): StepRecord {
  const usage = tokensOf(result?.step?.usage);
  const unreported =
    result && usage.outputTokens === null && (result.began || result.status === 'aborted');
  return {
    ...modelNames(model),
    ...(!model && result?.step && { modelId: result.step.response.modelId }),
    finishReason: result?.status === 'finished' ? result.finishReason : null,
    usage: { ...usage, unreportedCalls: lostCalls + (unreported ? 1 : 0) },
  };
}

function tokensOf(usage: LanguageModelUsage | undefined): Omit<Usage, 'unreportedCalls'> {
  return {
    inputTokens: usage?.inputTokens ?? null,
    outputTokens: usage?.outputTokens ?? null,
    totalTokens: usage?.totalTokens ?? null,
    reasoningTokens: usage?.outputTokenDetails.reasoningTokens ?? null,
    cachedInputTokens: usage?.inputTokenDetails.cacheReadTokens ?? null,
  };
}
