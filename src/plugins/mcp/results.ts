// An MCP result as the model gets it. Viewers get it as the server sent it.
import type { ToolResultPart } from 'ai';

const IMAGE_TYPES: unknown[] = ['image/png', 'image/jpeg', 'image/gif', 'image/webp'];
/** Of one result, as base64. Anthropic refuses a larger image, and with it the whole prompt. */
const MAX_IMAGE_CHARS = 5_000_000;

interface Block {
  type?: string;
  text?: string;
  data?: string;
  blob?: string;
  mimeType?: string;
  resource?: Block;
}

export interface McpResult {
  content?: Block[];
  structuredContent?: unknown;
  isError?: boolean;
}

/** The text is one piece, so that `maxToolResultChars` bounds all of it. */
export function readResult(result: McpResult): { text: string; images: Block[] } {
  if (!Array.isArray(result?.content)) return { text: JSON.stringify(result), images: [] };
  const [texts, images]: [string[], Block[]] = [[], []];
  let room = MAX_IMAGE_CHARS;
  for (const block of result.content) {
    const { text, blob, data = blob, mimeType } = block.resource ?? block;
    if (typeof data !== 'string') texts.push(text ?? JSON.stringify(block));
    else if (IMAGE_TYPES.includes(mimeType) && data && data.length <= room) {
      images.push({ data, mimeType });
      room -= data.length;
    } else {
      const bytes = Buffer.byteLength(data, 'base64');
      texts.push(`[A file (${mimeType ?? 'of unknown type'}, ${bytes} bytes) is left out.]`);
    }
  }
  const { content, structuredContent } = result;
  if (structuredContent !== undefined && !content.some(({ text }) => text))
    texts.unshift(JSON.stringify(structuredContent));
  return { text: texts.join('\n'), images };
}

export function modelOutputOf({ output }: { output: unknown }): ToolResultPart['output'] {
  const { text, images } = readResult(output as McpResult);
  if (images.length === 0)
    return { type: 'text', value: text.trim() ? text : 'The tool ran, and gave no output.' };
  return {
    type: 'content',
    value: [
      ...(text.trim() ? [{ type: 'text' as const, text }] : []),
      ...images.map(({ data, mimeType }) => ({
        type: 'image-data' as const,
        data: data!,
        mediaType: mimeType!,
      })),
    ],
  };
}
