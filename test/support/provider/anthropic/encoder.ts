import type { Block, Encoder, RequestBody, Send } from '../dialect.js';
import { anthropicErrorBody, STREAM_ERROR_STATUS } from '../errors.js';
import { uniqueId } from '../ids.js';
import { sign } from '../signature.js';

const STOP_REASONS = { stop: 'end_turn', tools: 'tool_use', length: 'max_tokens' };

export function createAnthropicEncoder(body: RequestBody, send: Send): Encoder {
  let index = -1;
  const emit = (type: string, fields?: object) => send({ type, ...fields }, type);
  const emitDelta = (delta: object) => emit('content_block_delta', { index, delta });

  return {
    begin() {
      emit('message_start', {
        message: {
          id: uniqueId('msg_'),
          type: 'message',
          role: 'assistant',
          model: body.model,
          content: [],
          stop_reason: null,
          // The script gives its counts at the end, and those replace these.
          usage: { input_tokens: 10, output_tokens: 1 },
        },
      });
      emit('ping');
    },
    open: (block) =>
      emit('content_block_start', { index: ++index, content_block: emptyBlock(block) }),
    delta({ kind }, delta) {
      if (kind === 'text') emitDelta({ type: 'text_delta', text: delta });
      else if (kind === 'reasoning') emitDelta({ type: 'thinking_delta', thinking: delta });
      else emitDelta({ type: 'input_json_delta', partial_json: delta });
    },
    source(url, title) {
      const citation = {
        type: 'web_search_result_location',
        url,
        title,
        cited_text: title,
        encrypted_index: sign(url),
      };
      emitDelta({ type: 'citations_delta', citation });
    },
    close({ kind, content }) {
      if (kind === 'reasoning') emitDelta({ type: 'signature_delta', signature: sign(content) });
      emit('content_block_stop', { index });
    },
    item({ input, ...block }) {
      const opened = input === undefined ? block : { ...block, input: {} };
      emit('content_block_start', { index: ++index, content_block: opened });
      if (input) emitDelta({ type: 'input_json_delta', partial_json: JSON.stringify(input) });
      emit('content_block_stop', { index });
    },
    finish({ reason, inputTokens, outputTokens }) {
      emit('message_delta', {
        delta: { stop_reason: STOP_REASONS[reason], stop_sequence: null },
        usage: { input_tokens: inputTokens, output_tokens: outputTokens },
      });
      emit('message_stop');
    },
    error: (kind) => emit('error', anthropicErrorBody(STREAM_ERROR_STATUS[kind])),
  };
}

function emptyBlock(block: Block): object {
  switch (block.kind) {
    case 'text':
      return { type: 'text', text: '' };
    case 'reasoning':
      return { type: 'thinking', thinking: '', signature: '' };
    case 'tool':
      return { type: 'tool_use', id: block.id, name: block.name, input: {} };
  }
}
