// Messages in the form of the GenAI conventions, cut to a size that receivers take.
import type { UIMessageChunk } from 'ai';
import type { ModelRequest } from '../protocol/timeline.js';

const MAX_VALUE_CHARS = 16_000;
const MAX_MESSAGES_CHARS = 64_000;

type Part = Record<string, unknown>;

/** The newest messages that fit, and at least one. */
export function inputMessagesJson(prompt: ModelRequest['prompt']): string {
  const kept: string[] = [];
  let room = MAX_MESSAGES_CHARS;
  for (const { role, content } of prompt.toReversed()) {
    const parts = Array.isArray(content) ? (content as Part[]) : [{ type: 'text', text: content }];
    const json = JSON.stringify({ role, parts: parts.map(partOf) });
    room -= json.length;
    if (room < 0 && kept.length > 0) break;
    kept.unshift(json);
  }
  return `[${kept.join()}]`;
}

/** Collects what one model call says. */
export class OutputMessage {
  private readonly parts: Part[] = [];

  add(chunk: UIMessageChunk): void {
    if (chunk.type === 'tool-input-available') this.parts.push({ ...chunk, type: 'tool-call' });
    if (chunk.type !== 'text-delta' && chunk.type !== 'reasoning-delta') return;
    const type = chunk.type === 'text-delta' ? 'text' : 'reasoning';
    const last = this.parts.at(-1);
    if (last?.type === type) last.text = (last.text as string) + chunk.delta;
    else this.parts.push({ type, text: chunk.delta });
  }

  json(finishReason: string): string {
    const parts = this.parts.map(partOf);
    return JSON.stringify([{ role: 'assistant', parts, finish_reason: finishReason }]);
  }
}

/** A tool's input or output. Undefined for what JSON cannot hold. */
export function valueJson(value: unknown): string | undefined {
  try {
    return JSON.stringify(bounded(value));
  } catch {
    return undefined;
  }
}

function partOf({ type, text, toolCallId: id, toolName, input, output, mediaType }: Part): Part {
  if (type === 'text' || type === 'reasoning') return { type, content: bounded(text) };
  if (type === 'tool-call')
    return { type: 'tool_call', id, name: toolName, arguments: bounded(input) };
  if (type === 'tool-result')
    return { type: 'tool_call_response', id, response: bounded((output as Part).value ?? output) };
  return { type: type === 'file' ? 'attachment' : type, mime_type: mediaType };
}

function bounded(value: unknown): unknown {
  const text = typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
  return text.length > MAX_VALUE_CHARS ? `${text.slice(0, MAX_VALUE_CHARS)}…` : value;
}
