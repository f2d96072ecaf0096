// What the examples' scripted models are made of.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type {
  LanguageModelV3,
  LanguageModelV3CallOptions,
  LanguageModelV3Message,
  LanguageModelV3StreamPart,
} from '@ai-sdk/provider';

export type Parts = AsyncGenerator<LanguageModelV3StreamPart>;

export function modelFrom(script: (call: LanguageModelV3CallOptions) => Parts): LanguageModelV3 {
  return {
    specificationVersion: 'v3',
    provider: 'everturn',
    modelId: 'scripted',
    supportedUrls: {},
    doGenerate: () => Promise.reject(new Error('The scripted model only streams.')),
    doStream(call) {
      const parts = script(call);
      const stream = new ReadableStream<LanguageModelV3StreamPart>({
        async pull(controller) {
          const { done, value } = await parts.next();
          if (done) controller.close();
          else controller.enqueue(value);
        },
      });
      return Promise.resolve({ stream });
    },
  };
}

export async function* callTool(toolName: string, input: object): Parts {
  yield { type: 'tool-call', toolCallId: randomUUID(), toolName, input: JSON.stringify(input) };
  yield finish('tool-calls');
}

export async function* say(text: string, totalMs: number, signal: AbortSignal | undefined): Parts {
  yield* speak(text, totalMs, signal);
  yield finish('stop');
}

/** Text after which the step goes on. */
export async function* speak(
  text: string,
  totalMs: number,
  signal: AbortSignal | undefined,
): Parts {
  const words = text.split(/(?<=\s)(?=\S)/);
  yield { type: 'text-start', id: 'answer' };
  for (const delta of words) {
    yield { type: 'text-delta', id: 'answer', delta };
    await sleep(totalMs / words.length, undefined, { signal });
  }
  yield { type: 'text-end', id: 'answer' };
}

export function textOf(message: LanguageModelV3Message | undefined): string {
  if (!message || message.role === 'system') return '';
  return message.content.map((part) => (part.type === 'text' ? part.text : '')).join('');
}

function finish(reason: 'stop' | 'tool-calls'): LanguageModelV3StreamPart {
  return {
    type: 'finish',
    finishReason: { unified: reason, raw: undefined },
    usage: {
      inputTokens: { total: 0, noCache: 0, cacheRead: 0, cacheWrite: 0 },
      outputTokens: { total: 0, text: 0, reasoning: 0 },
    },
  };
}
