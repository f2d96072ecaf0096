import type { StepResult, ToolSet } from 'ai';
import { asToolPart, isProse, toolNameOf, type Part } from '../protocol/reply.js';
import type { Agent } from '../sdk/define-agent.js';
import type { StepRecord } from '../storage/records.js';

const DEFAULT_MAX_STEPS = 20;

type Step = StepResult<ToolSet>;
type Content = Step['content'][number];

/** Asks the agent's `stopWhen` about the finished steps of a reply. */
export async function stopConditionMet(
  agent: Agent,
  parts: Part[],
  records: StepRecord[],
): Promise<boolean> {
  if (!agent.stopWhen) return records.length >= DEFAULT_MAX_STEPS;
  const contents: Content[][] = [];
  for (const part of parts) {
    if (part.type === 'step-start') contents.push([]);
    else contents.at(-1)?.push(...contentOf(part));
  }
  const steps = records.map((record, index) =>
    stepResult(agent, record, index, contents[index] ?? []),
  );
  for (const condition of [agent.stopWhen].flat()) {
    if (await condition({ steps })) return true;
  }
  return false;
}

function contentOf(part: Part): Content[] {
  if (isProse(part))
    return [{ type: part.type, text: part.text, providerMetadata: part.providerMetadata }];
  if (part.type === 'source-url') {
    return [
      { type: 'source', sourceType: 'url', id: part.sourceId, url: part.url, title: part.title },
    ];
  }
  const tool = asToolPart(part);
  if (!tool) return [];
  const { toolCallId, input, providerExecuted, output, errorText } = tool;
  const call = {
    toolCallId,
    toolName: toolNameOf(tool),
    input,
    providerExecuted,
    dynamic: tool.type === 'dynamic-tool',
  };
  const result =
    tool.state === 'output-error'
      ? { type: 'tool-error', error: new Error(errorText) }
      : { type: 'tool-result', output };
  return [
    { type: 'tool-call', ...call },
    { ...call, ...result },
  ] as Content[];
}

/** A step may have run on another worker, so its result is rebuilt from what was stored. */
function stepResult(
  agent: Agent,
  record: StepRecord,
  stepNumber: number,
  content: Content[],
): Step {
  const only = <Type extends Content['type']>(type: Type): Extract<Content, { type: Type }>[] =>
    content.filter((item): item is Extract<Content, { type: Type }> => item.type === type);
  const [toolCalls, toolResults, reasoning] = [
    only('tool-call'),
    only('tool-result'),
    only('reasoning'),
  ];
  const { provider, modelId, finishReason, usage } = record;
  return {
    stepNumber,
    model: { provider, modelId },
    content,
    text: only('text')
      .map(({ text }) => text)
      .join(''),
    reasoning,
    reasoningText: reasoning.length > 0 ? reasoning.map(({ text }) => text).join('') : undefined,
    sources: only('source'),
    files: [],
    toolCalls,
    staticToolCalls: toolCalls.filter((call) => call.dynamic !== true),
    dynamicToolCalls: toolCalls.filter((call) => call.dynamic === true),
    toolResults,
    staticToolResults: toolResults.filter((result) => result.dynamic !== true),
    dynamicToolResults: toolResults.filter((result) => result.dynamic === true),
    finishReason: finishReason ?? 'other',
    rawFinishReason: undefined,
    usage: {
      inputTokens: usage.inputTokens ?? undefined,
      outputTokens: usage.outputTokens ?? undefined,
      totalTokens: usage.totalTokens ?? undefined,
      inputTokenDetails: {
        cacheReadTokens: usage.cachedInputTokens ?? undefined,
        cacheWriteTokens: undefined,
        noCacheTokens: undefined,
      },
      outputTokenDetails: {
        reasoningTokens: usage.reasoningTokens ?? undefined,
        textTokens: undefined,
      },
    },
    experimental_context: agent.experimental_context,
    functionId: undefined,
    metadata: undefined,
    warnings: undefined,
    providerMetadata: undefined,
    request: {},
    response: { id: '', timestamp: new Date(0), modelId, messages: [] },
  };
}
