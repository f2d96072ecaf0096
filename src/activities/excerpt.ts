import type { ToolResultPart } from 'ai';
import { nestsTooDeep } from '../protocol/limits.js';

type Output = ToolResultPart['output'];

/** The head and tail of a long text, with a note of what is missing. */
export function excerpt(text: string, maxChars: number): string {
  if (text.length <= maxChars) return text;
  // A cut must not split a surrogate pair.
  const head = text.slice(0, Math.ceil(maxChars * 0.75)).replace(/[\ud800-\udbff]$/, '');
  const tail = text.slice(-Math.floor(maxChars * 0.25)).replace(/^[\udc00-\udfff]/, '');
  const omitted = text.length - head.length - tail.length;
  return `${head}\n[Truncated: this is an excerpt. ${omitted} of ${text.length} characters are left out here.]\n${tail}`;
}

// Every later step of a turn sends the same values again, and measuring one means serialising it.
const measured = new WeakMap<object, { maxChars: number; text: string | undefined }>();

/** A tool's result, as an excerpt if it is too much for a prompt. */
export function boundedOutput(output: Output, maxChars: number): Output {
  switch (output.type) {
    case 'text':
    case 'error-text':
      return { ...output, value: excerpt(output.value, maxChars) };
    case 'json':
    case 'error-json': {
      const value = jsonExcerpt(output.value, maxChars);
      return value === undefined
        ? output
        : { ...output, type: output.type === 'json' ? 'text' : 'error-text', value };
    }
    case 'content':
      return {
        ...output,
        value: output.value.map((item) =>
          item.type === 'text' ? { ...item, text: excerpt(item.text, maxChars) } : item,
        ),
      };
    default:
      return output;
  }
}

function jsonExcerpt(value: unknown, maxChars: number): string | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  let known = measured.get(value);
  if (known?.maxChars !== maxChars) {
    const json = JSON.stringify(value);
    known = {
      maxChars,
      text: json.length > maxChars || nestsTooDeep(value) ? excerpt(json, maxChars) : undefined,
    };
    measured.set(value, known);
  }
  return known.text;
}
