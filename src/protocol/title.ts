import type { UIMessage } from 'ai';

const TITLE_CHARS = 80;

/** What lists call a chat that begins with this message. */
export function titleOf(message: UIMessage | undefined): string | undefined {
  const words = message?.parts.map(
    (part) => (part.type === 'text' ? part.text : part.type === 'file' ? part.filename : '') ?? '',
  );
  const start = words
    ?.join(' ')
    .trim()
    .slice(0, TITLE_CHARS * 4)
    .replace(/\s+/g, ' ');
  return start ? [...start].slice(0, TITLE_CHARS).join('') : undefined;
}
