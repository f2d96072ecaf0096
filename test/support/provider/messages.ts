import { Refusal } from './refusal.js';
import type { PromptMessage } from './types.js';

export function message(
  role: PromptMessage['role'],
  parts?: Partial<PromptMessage>,
): PromptMessage {
  return { role, text: '', reasoning: [], toolCalls: [], toolResults: [], files: [], ...parts };
}

/** Every dialect lets a bare string stand for one text part. */
export function partsOf<Part>(
  content: string | Part[] | null | undefined,
): Array<Part | { type: 'text'; text: string }> {
  return typeof content === 'string' ? [{ type: 'text', text: content }] : (content ?? []);
}

export function textOf(content: string | object[] | null | undefined): string {
  return partsOf(content)
    .map((part) => ('text' in part ? part.text : ''))
    .join('');
}

export function nonBlank(text: string | undefined): string {
  if (!text?.trim()) throw new Refusal('text content blocks must contain non-whitespace text');
  return text;
}

export function fileFromUrl(url: string, fallbackType: string): PromptMessage['files'][number] {
  const header = /^data:([^,]*);base64,/.exec(url);
  return { mediaType: header?.[1] ?? fallbackType, data: url.slice(header?.[0].length ?? 0) };
}

/** OpenAI wants a string but accepts invalid JSON in it, as its own models sometimes write. */
export function parseArguments(json: unknown): unknown {
  if (typeof json !== 'string') throw new Refusal('tool call arguments must be a string');
  try {
    return JSON.parse(json);
  } catch {
    return json;
  }
}

/** Joins neighbouring messages of the given roles, which dialects split in different places. */
export function joinRuns(messages: PromptMessage[], ...roles: Array<PromptMessage['role']>) {
  const joined: PromptMessage[] = [];
  for (const next of messages) {
    const last = joined.at(-1);
    if (last?.role !== next.role || !roles.includes(next.role)) {
      joined.push(next);
      continue;
    }
    last.text += next.text;
    last.reasoning.push(...next.reasoning);
    last.toolCalls.push(...next.toolCalls);
    last.toolResults.push(...next.toolResults);
    last.files.push(...next.files);
  }
  return joined;
}
