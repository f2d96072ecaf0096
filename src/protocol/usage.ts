import { z } from 'zod';

const TOKEN_KINDS = [
  'inputTokens',
  'outputTokens',
  'totalTokens',
  'reasoningTokens',
  'cachedInputTokens',
] as const;

const count = z.number().nullable();

export const usageSchema = z.object({
  inputTokens: count,
  outputTokens: count,
  totalTokens: count,
  reasoningTokens: count,
  cachedInputTokens: count,
  /** Model calls that may have been billed but are missing from the counts. */
  unreportedCalls: z.int(),
});

/** Token counts as the provider reported them. `null` is unknown, which is not zero. */
export type Usage = z.infer<typeof usageSchema>;

export const NO_USAGE: Usage = {
  inputTokens: null,
  outputTokens: null,
  totalTokens: null,
  reasoningTokens: null,
  cachedInputTokens: null,
  unreportedCalls: 0,
};

export function sumUsage(usages: Usage[]): Usage {
  const sum = { ...NO_USAGE };
  for (const usage of usages) {
    sum.unreportedCalls += usage.unreportedCalls;
    for (const kind of TOKEN_KINDS) {
      const count = usage[kind];
      if (count !== null) sum[kind] = (sum[kind] ?? 0) + count;
    }
  }
  return sum;
}
