// A mock model's answer in the form in which a provider gives it to the AI SDK.
import type { LanguageModel } from 'ai';
import { aborted } from '../sdk/client/waiting.js';
import type { MockAnswer } from './mock-model.js';

export type SpecModel = Extract<LanguageModel, { specificationVersion: 'v3' }>;
export type MockCallOptions = Parameters<SpecModel['doStream']>[0];

type Generated = Awaited<ReturnType<SpecModel['doGenerate']>>;
type Stream = Awaited<ReturnType<SpecModel['doStream']>>['stream'];
type StreamPart = Stream extends ReadableStream<infer Part> ? Part : never;

export function streamOf(answer: MockAnswer, signal: AbortSignal | undefined): Stream {
  const parts = partsOf(answer, signal);
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await parts.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
  });
}

export async function contentOf(
  answer: MockAnswer,
  signal: AbortSignal | undefined,
): Promise<Generated> {
  if (answer.hang) await hang(signal);
  if ('error' in answer) throw answer.error;
  const { reasoning, text } = answer;
  const content: Generated['content'] = [
    ...(reasoning ? [{ type: 'reasoning', text: reasoning } as const] : []),
    ...(text ? [{ type: 'text', text: [text].flat().join('') } as const] : []),
    ...toolCallsOf(answer),
  ];
  return { content, ...endOf(answer), warnings: [] };
}

async function* partsOf(
  answer: MockAnswer,
  signal: AbortSignal | undefined,
): AsyncGenerator<StreamPart, void> {
  const breaksOff = answer.hang || 'error' in answer;
  yield { type: 'stream-start', warnings: [] };
  for (const kind of ['reasoning', 'text'] as const) {
    const given = answer[kind];
    if (!given) continue;
    yield { type: `${kind}-start`, id: kind };
    for (const delta of typeof given === 'string' ? given.split(/(?<=\s)(?=\S)/) : given)
      yield { type: `${kind}-delta`, id: kind, delta };
    if (!breaksOff || (kind === 'reasoning' && answer.text))
      yield { type: `${kind}-end`, id: kind };
  }
  if (answer.hang) await hang(signal);
  if (breaksOff) return void (yield { type: 'error', error: answer.error });
  yield* toolCallsOf(answer);
  yield { type: 'finish', ...endOf(answer) };
}

function hang(signal = new AbortController().signal): Promise<never> {
  return aborted(signal);
}

function toolCallsOf({ toolCalls = [] }: MockAnswer): Extract<StreamPart, { type: 'tool-call' }>[] {
  return toolCalls.map(({ toolCallId = '', toolName, input = {} }) => ({
    type: 'tool-call',
    toolCallId,
    toolName,
    input: JSON.stringify(input),
  }));
}

function endOf(answer: MockAnswer): Pick<Generated, 'finishReason' | 'usage'> {
  const { inputTokens = 10, outputTokens = 10 } = answer.usage ?? {};
  const reason = answer.finishReason ?? (answer.toolCalls?.length ? 'tool-calls' : 'stop');
  return {
    finishReason: { unified: reason, raw: reason },
    usage: {
      inputTokens: { total: inputTokens, noCache: inputTokens, cacheRead: 0, cacheWrite: 0 },
      outputTokens: { total: outputTokens, text: outputTokens, reasoning: 0 },
    },
  };
}
