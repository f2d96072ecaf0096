import type { Block, Encoder, RequestBody, Send } from '../dialect.js';
import { openaiErrorBody, STREAM_ERROR_STATUS } from '../errors.js';
import { uniqueId } from '../ids.js';
import { sign } from '../signature.js';
import type { ItemStore, OutputItem } from './items.js';

const ID_PREFIXES = { text: 'msg_', reasoning: 'rs_', tool: 'fc_' };

export function createResponsesEncoder(body: RequestBody, send: Send, store: ItemStore): Encoder {
  const output: OutputItem[] = [];
  const response = {
    id: uniqueId('resp_'),
    object: 'response',
    created_at: Math.floor(Date.now() / 1000),
    model: body.model,
    output,
  };
  let sequence = 0;
  let id = '';
  let annotations: object[] = [];

  const emit = (type: string, fields: object) =>
    send({ type, sequence_number: sequence++, ...fields }, type);
  const emitItem = (stage: 'added' | 'done', item: OutputItem) =>
    emit(`response.output_item.${stage}`, { output_index: output.length, item });
  const emitInItem = (type: string, fields: object) =>
    emit(`response.${type}`, { item_id: id, output_index: output.length, ...fields });
  const textPart = (text: string) => ({ type: 'output_text', text, annotations });
  const summaryPart = (text: string) => ({ type: 'summary_text', text });

  function itemOf(block: Block, status: 'in_progress' | 'completed'): OutputItem {
    const { content } = block;
    const isDone = status === 'completed';
    switch (block.kind) {
      case 'text':
        return {
          type: 'message',
          id,
          status,
          role: 'assistant',
          content: isDone ? [textPart(content)] : [],
        };
      case 'reasoning':
        if (!isDone) return { type: 'reasoning', id, summary: [] };
        return {
          type: 'reasoning',
          id,
          summary: [summaryPart(content)],
          encrypted_content: sign(content),
        };
      case 'tool':
        return {
          type: 'function_call',
          id,
          status,
          call_id: block.id,
          name: block.name,
          arguments: content,
        };
    }
  }

  return {
    begin() {
      const started = { response: { ...response, status: 'in_progress' } };
      emit('response.created', started);
      emit('response.in_progress', started);
    },
    open(block) {
      id = uniqueId(ID_PREFIXES[block.kind]);
      annotations = [];
      emitItem('added', itemOf(block, 'in_progress'));
      if (block.kind === 'text') {
        emitInItem('content_part.added', { content_index: 0, part: textPart('') });
      } else if (block.kind === 'reasoning') {
        emitInItem('reasoning_summary_part.added', { summary_index: 0, part: summaryPart('') });
      }
    },
    delta({ kind }, delta) {
      if (kind === 'text') emitInItem('output_text.delta', { content_index: 0, delta });
      else if (kind === 'tool') emitInItem('function_call_arguments.delta', { delta });
      else emitInItem('reasoning_summary_text.delta', { summary_index: 0, delta });
    },
    source(url, title) {
      const annotation = { type: 'url_citation', url, title, start_index: 0, end_index: 0 };
      emitInItem('output_text.annotation.added', {
        content_index: 0,
        annotation_index: annotations.length,
        annotation,
      });
      annotations.push(annotation);
    },
    close(block) {
      const text = block.content;
      if (block.kind === 'text') {
        emitInItem('output_text.done', { content_index: 0, text });
        emitInItem('content_part.done', { content_index: 0, part: textPart(text) });
      } else if (block.kind === 'reasoning') {
        emitInItem('reasoning_summary_text.done', { summary_index: 0, text });
        emitInItem('reasoning_summary_part.done', { summary_index: 0, part: summaryPart(text) });
      } else {
        emitInItem('function_call_arguments.done', { arguments: text });
      }
      const item = itemOf(block, 'completed');
      emitItem('done', item);
      output.push(item);
    },
    item(fields) {
      const item = { id: uniqueId('item_'), ...fields } as OutputItem;
      emitItem('added', item);
      emitItem('done', item);
      output.push(item);
    },
    finish({ reason, inputTokens, outputTokens, reportUsage }) {
      // Only now do the ids become valid: a response that was cut off leaves nothing behind.
      output.forEach((item, index) =>
        store.set(item.id, { item, next: output[index + 1], stored: body.store !== false }),
      );
      const status = reason === 'length' ? 'incomplete' : 'completed';
      const usage = {
        input_tokens: inputTokens,
        output_tokens: outputTokens,
        total_tokens: inputTokens + outputTokens,
      };
      emit(`response.${status}`, {
        response: {
          ...response,
          status,
          incomplete_details: reason === 'length' ? { reason: 'max_output_tokens' } : null,
          usage: reportUsage ? usage : null,
        },
      });
    },
    error: (kind) => emit('error', openaiErrorBody(STREAM_ERROR_STATUS[kind])),
  };
}
