// Text from users, models and servers is shown, and never obeyed by the terminal.

/** Controls other than tab and line feed, and the marks that reorder what a reader sees. */
// eslint-disable-next-line no-control-regex
const ACTIVE = /[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

/**
 * It looks at single characters, so a sequence that is split between two chunks is caught too.
 * The escapes are those of JSON, so a JSON text keeps its meaning.
 */
export function inert(text: string): string {
  return text
    .replaceAll('\r', '')
    .replace(ACTIVE, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** For a cell or a label, where a line break could pose as another row. */
export function oneLine(text: string, maxLength = Infinity): string {
  const line = text.replace(/\s+/g, ' ').trim();
  if (line.length <= maxLength) return inert(line);
  return `${inert(line.slice(0, maxLength - 1).toWellFormed())}…`;
}
