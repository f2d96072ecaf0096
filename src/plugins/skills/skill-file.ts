// Reads a SKILL.md: YAML between two lines of dashes, then Markdown.
import { isMap, isScalar, LineCounter, parseDocument } from 'yaml';
import { decodeText } from '../../protocol/decode-text.js';
import { SetupError } from '../../protocol/errors.js';

const NAME = /^[\p{L}\p{N}][\p{L}\p{N}_.-]{0,63}$/u;
const MAX_DESCRIPTION_CHARS = 1_024;
const NOT_A_FIELD = 'a field must have the form "name: value", with a space after the colon';
/** These only describe a skill. Any other field asks for something. */
const KNOWN_FIELDS = [
  'name',
  'description',
  'license',
  'compatibility',
  'metadata',
  'version',
  'author',
  'tags',
];

export interface SkillFile {
  name: string;
  /** In one line. */
  description: string;
  body: string;
  warnings: string[];
}

/** Whatever its encoding and line ends. */
export function textOf(bytes: Uint8Array): string {
  return decodeText(bytes).replace(/\r\n?/g, '\n');
}

/** `folderName` is the name of a skill that gives none. A mistake throws with its line and field. */
export function parseSkillFile(bytes: Uint8Array, path: string, folderName: string): SkillFile {
  const at = (line: number, field: string | undefined, text: string): string =>
    `${path}:${line}: ${field ? `${field}: ` : ''}${text}`;
  const fail = (...where: Parameters<typeof at>): never => {
    throw new SetupError(at(...where));
  };
  const lines = textOf(bytes).split('\n');
  const isFence = (line = ''): boolean => line.trimEnd() === '---';
  const first = Math.max(
    0,
    lines.findIndex((line) => line.trim()),
  );
  if (!isFence(lines[first]))
    fail(
      first + 1,
      undefined,
      'must begin with a line "---", "name" and "description", and another "---"',
    );
  const last = lines.findIndex((line, index) => index > first && isFence(line));
  if (last < 0) fail(first + 1, undefined, 'this "---" has no second one to end the fields');

  // Blank lines in place of the fence keep the numbers right. Text from a web page has no-break spaces.
  const head = lines
    .slice(0, last)
    .map((line, index) => (index > first ? line.replaceAll('\u00a0', ' ') : ''));
  const lineCounter = new LineCounter();
  const { errors, contents } = parseDocument(asYaml(head), {
    lineCounter,
    prettyErrors: false,
    schema: 'failsafe',
  });
  const lineOf = (offset = 0): number => Math.min(lineCounter.linePos(offset).line, last);
  for (const { pos, message } of errors) {
    const line = lineOf(pos[0]);
    if (/^Implicit (map )?keys/.test(message)) fail(line, undefined, NOT_A_FIELD);
    const field = head.slice(0, line).findLast((text) => /^[\w-]+:/.test(text));
    fail(line, field?.split(':')[0], message);
  }
  if (contents && !isMap(contents)) fail(lineOf(contents.range[0]), undefined, NOT_A_FIELD);

  const fields = (isMap(contents) ? contents.items : []).map(({ key, value }) => ({
    field: String(key),
    line: lineOf(key.range[0]),
    value,
  }));
  const textIn = (wanted: string): { line: number; text: string } => {
    const { line = first + 1, value } = fields.find(({ field }) => field === wanted) ?? {};
    if (value && !isScalar(value)) fail(line, wanted, 'must be text; put it in quotes');
    return { line, text: (isScalar(value) ? String(value.value) : '').replace(/\s+/g, ' ').trim() };
  };
  const [named, described] = [textIn('name'), textIn('description')];
  const name = (named.text || folderName).normalize();
  if (!NAME.test(name))
    fail(
      named.line,
      'name',
      `must be 1 to 64 letters, digits, "-", "_" or ".", and "${name}" is not`,
    );
  if (!described.text)
    fail(described.line, 'description', 'is required, as the model chooses a skill by it');

  const warnings = fields
    .filter(({ field }) => !KNOWN_FIELDS.includes(field))
    .map(({ field, line }) => at(line, field, 'Everturn does not act on this field'));
  if (described.text.length > MAX_DESCRIPTION_CHARS)
    warnings.push(
      at(described.line, 'description', `is cut to ${MAX_DESCRIPTION_CHARS} characters`),
    );
  return {
    name,
    description: described.text.slice(0, MAX_DESCRIPTION_CHARS).toWellFormed(),
    body: lines
      .slice(last + 1)
      .join('\n')
      .trim(),
    warnings,
  };
}

/** People write prose such as "Use when: issue #4" without quotes, which YAML refuses or cuts. */
function asYaml(lines: string[]): string {
  const prose = /^description:([ \t]+|[ \t]*\n[ \t]+)([^\s"'|>[{#].*(?:\n+[ \t].*)*)/m;
  return lines
    .join('\n')
    .replace(
      prose,
      (_, gap: string, text: string) => `description:${gap}'${text.replaceAll("'", "''")}'`,
    );
}
