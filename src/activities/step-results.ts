// A step may have run on another worker, so its `StepResult` is rebuilt from what was stored.
import type { FileUIPart, GeneratedFile, LanguageModelUsage, StepResult, ToolSet } from 'ai';
import {
  asToolPart,
  hasResult,
  isProse,
  isRelayed,
  toolNameOf,
  type Part,
  type ToolPart,
} from '../protocol/reply.js';
import type { Usage } from '../protocol/usage.js';
import type { Agent } from '../sdk/define-agent.js';
import type { StepRecord } from '../storage/records.js';
import type { StepNotes } from '../storage/segments.js';
import { workingSince } from '../storage/turn-times.js';
import type { TurnView } from './context/turn-view.js';
import type { StepEnd } from './model-call.js';
import type { OpenTurn } from './open-turn.js';
import { baseOf } from './reply-base.js';
import { EarlierSteps } from './earlier-steps.js';
import { copyOfPrompt, replyPrompt } from './prompt.js';
import { hiddenReasoningOf } from './hidden-reasoning.js';

type Step = StepResult<ToolSet>;
type Content = Step['content'][number];
type Details = Pick<Step, 'rawFinishReason' | 'providerMetadata' | 'usage' | 'response'>;

const earlierResults = new EarlierSteps<Step[]>();

export function authorContextOf(agent: Agent, view: TurnView): unknown {
  return view.latest('authorContext') ?? agent.experimental_context;
}

/** Kept only for an agent that has code to read them. */
export function detailsOf(agent: Agent, step: number, end?: StepEnd): StepNotes['details'] {
  if (!end || !(agent.onStepFinish ?? agent.prepareStep ?? agent.stopWhen)) return undefined;
  const { rawFinishReason, providerMetadata, usage, response } = end;
  const { id, modelId } = response;
  return { step, fields: { rawFinishReason, providerMetadata, usage, response: { id, modelId } } };
}

/** The finished steps of this turn. */
export function stepResultsOf(turn: OpenTurn, agent = turn.agent): Step[] {
  const { record, draft, segments, view } = turn;
  const { reply } = draft;
  const experimental_context = authorContextOf(agent, view);
  const since = workingSince(record);
  const {
    value: known = [],
    from,
    upTo,
    keep,
  } = earlierResults.of(reply, [experimental_context, since]);
  const hidden = hiddenReasoningOf(turn);
  const contents: Content[][] = [];
  let earlierCount = known.length;
  for (
    let index = Math.max(from, baseOf(turn)?.parts.length ?? 0);
    index < reply.parts.length;
    index++
  ) {
    const part = reply.parts[index]!;
    if (index === upTo) earlierCount += contents.length;
    for (const reasoning of hidden)
      if (reasoning.at === index) contents.at(-1)?.push(...contentOf(reasoning.part));
    if (part.type === 'step-start') contents.push([]);
    else if (!isRelayed(reply, part)) contents.at(-1)?.push(...contentOf(part));
  }
  const added = record.steps.slice(known.length).map((step, offset) => {
    const index = known.length + offset;
    const result = stepResult(step, index, resultsLast(contents[offset] ?? []));
    const details = segments.findLast(({ notes }) => notes?.details?.step === index)?.notes
      ?.details;
    const { response, ...fields } = (details?.fields ?? {}) as Partial<Details>;
    return {
      ...result,
      ...fields,
      experimental_context,
      response: { ...result.response, ...response, timestamp: new Date(since) },
    };
  });
  const results = [...known, ...added];
  if (earlierCount <= results.length) keep(results.slice(0, earlierCount));
  return results;
}

/** A copy of the newest step, with the messages of the turn so far as in the AI SDK. */
export async function withResponseMessages(turn: OpenTurn, step: Step): Promise<Step> {
  const { agent, draft } = turn;
  const { messages } = await replyPrompt(agent, [], draft.reply.message, {
    hidden: hiddenReasoningOf(turn),
  });
  const { experimental_context, ...rest } = step;
  const response = { ...step.response, messages: copyOfPrompt(messages) } as Step['response'];
  return { ...structuredClone(rest), experimental_context, response };
}

/** The AI SDK runs a step's tools after its last call. */
function resultsLast(content: Content[]): Content[] {
  const isLate = (item: Content): boolean =>
    (item.type === 'tool-result' || item.type === 'tool-error') && !item.providerExecuted;
  return [...content.filter((item) => !isLate(item)), ...content.filter(isLate)];
}

function contentOf(part: Part): Content[] {
  const tool = asToolPart(part);
  if (tool) return toolContentOf(tool) as Content[];
  if (isProse(part))
    return [{ type: part.type, text: part.text, providerMetadata: part.providerMetadata }];
  if (part.type === 'file')
    return [{ type: 'file', file: fileOf(part), providerMetadata: part.providerMetadata }];
  if (part.type !== 'source-url' && part.type !== 'source-document') return [];
  const { type, sourceId: id, ...fields } = part;
  return [{ type: 'source', sourceType: type.slice('source-'.length), id, ...fields } as Content];
}

function fileOf({ url, mediaType }: FileUIPart): GeneratedFile {
  const base64 = url.slice(url.indexOf(',') + 1);
  return {
    mediaType,
    base64,
    get uint8Array() {
      return Buffer.from(base64, 'base64');
    },
  };
}

function toolContentOf(tool: ToolPart): object[] {
  const { toolCallId, providerExecuted, toolMetadata, title, approval, state, errorText } = tool;
  const invalid = state === 'output-error' && 'rawInput' in tool;
  const dynamic = invalid || tool.type === 'dynamic-tool';
  const common = {
    toolCallId,
    toolName: toolNameOf(tool),
    input: invalid ? tool.rawInput : tool.input,
    providerExecuted,
    toolMetadata,
  };
  const call = {
    type: 'tool-call',
    ...common,
    title,
    providerMetadata: tool.callProviderMetadata,
    ...(dynamic && { dynamic }),
    ...(invalid && { invalid, error: new Error(errorText) }),
  };
  if (!hasResult(tool) || state === 'output-denied') {
    const request = { type: 'tool-approval-request', approvalId: approval?.id, toolCall: call };
    return approval ? [call, request] : [call];
  }
  const providerMetadata = tool.resultProviderMetadata ?? tool.callProviderMetadata;
  const end = invalid
    ? { type: 'tool-error', error: errorText, title }
    : state === 'output-error'
      ? { type: 'tool-error', error: new Error(errorText), providerMetadata }
      : { type: 'tool-result', output: tool.output, providerMetadata };
  return [call, { ...common, dynamic, ...end }];
}

function stepResult(record: StepRecord, stepNumber: number, content: Content[]): Step {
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
    files: only('file').map(({ file }) => file),
    toolCalls,
    staticToolCalls: toolCalls.filter((call) => call.dynamic !== true),
    dynamicToolCalls: toolCalls.filter((call) => call.dynamic === true),
    toolResults,
    staticToolResults: toolResults.filter((result) => result.dynamic !== true),
    dynamicToolResults: toolResults.filter((result) => result.dynamic === true),
    finishReason: finishReason ?? 'other',
    rawFinishReason: undefined,
    usage: sdkUsage(usage),
    experimental_context: undefined,
    functionId: undefined,
    metadata: undefined,
    warnings: undefined,
    providerMetadata: undefined,
    request: {},
    response: { id: '', timestamp: new Date(0), modelId, messages: [] },
  };
}

export function sdkUsage(usage: Usage): LanguageModelUsage {
  return {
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
  };
}
