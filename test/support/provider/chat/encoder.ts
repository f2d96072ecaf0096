import type { Encoder, RequestBody, Send } from '../dialect.js';
import { openaiErrorBody, STREAM_ERROR_STATUS } from '../errors.js';
import { uniqueId } from '../ids.js';

const FINISH_REASONS = { stop: 'stop', tools: 'tool_calls', length: 'length' };

interface Body extends RequestBody {
  stream_options?: { include_usage?: boolean };
}

export function createChatEncoder(body: Body, send: Send): Encoder {
  const envelope = {
    id: uniqueId('chatcmpl-'),
    object: 'chat.completion.chunk',
    created: Math.floor(Date.now() / 1000),
    model: body.model,
  };
  const emit = (delta: object, finishReason: string | null = null) =>
    send({ ...envelope, choices: [{ index: 0, delta, finish_reason: finishReason }] });
  let toolIndex = -1;

  return {
    // Like OpenAI, opens a text answer with an empty delta.
    begin: (firstKind) => emit({ role: 'assistant', content: firstKind === 'text' ? '' : null }),
    open(block) {
      if (block.kind !== 'tool') return;
      const called = { name: block.name, arguments: '' };
      emit({
        tool_calls: [{ index: ++toolIndex, id: block.id, type: 'function', function: called }],
      });
    },
    delta({ kind }, delta) {
      if (kind === 'text') emit({ content: delta });
      else if (kind === 'reasoning') emit({ reasoning_content: delta });
      else emit({ tool_calls: [{ index: toolIndex, function: { arguments: delta } }] });
    },
    source(url, title) {
      const citation = { url, title, start_index: 0, end_index: 0 };
      emit({ annotations: [{ type: 'url_citation', url_citation: citation }] });
    },
    // This dialect does not mark the end of a block.
    close() {},
    item() {
      throw new Error('Chat Completions has no items.');
    },
    finish({ reason, inputTokens, outputTokens, reportUsage }) {
      emit({}, FINISH_REASONS[reason]);
      if (reportUsage && body.stream_options?.include_usage) {
        const usage = {
          prompt_tokens: inputTokens,
          completion_tokens: outputTokens,
          total_tokens: inputTokens + outputTokens,
        };
        send({ ...envelope, choices: [], usage });
      }
      send('[DONE]');
    },
    error: (kind) => send(openaiErrorBody(STREAM_ERROR_STATUS[kind])),
  };
}
