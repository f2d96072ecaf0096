import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parse } from 'dotenv';
import { SetupError } from '../protocol/errors.js';
import { decodeText } from '../protocol/decode-text.js';

/** Another shell's way to set a variable. */
const SHELL_PREFIX = /^([^\S\n]*)(?:set[^\S\n]+(?=[\w.-]+=)|\$env:)/i;
/** A line, or several if a quote is closed in a later one. It follows dotenv's grammar. */
const ENTRY =
  /^(?:[^\S\n]*(?:export[^\S\n]+|set[^\S\n]+|\$env:)?[\w.-]+[^\S\n]*[=:][^\S\n]*(['"`])(?:\\\1|(?!\1)[^])*\1[^\S\n]*(?:#.*)?|.*)$/gim;

/** Fills in from a `.env` file, if there is one, the variables that are unset or empty. */
export function loadEnvFile(
  path: string,
  env: NodeJS.ProcessEnv,
  warn: (line: string) => void = console.warn,
): void {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    // A folder of that name is somebody's Python environment.
    if (code === 'ENOENT' || code === 'EISDIR') return;
    throw new SetupError(`Cannot read ${resolve(path)} (${message}).`);
  }
  // PowerShell's `>>` adds UTF-16 to a file that is not.
  const text = decodeText(bytes).replaceAll('\0', '').replace(/\r\n?/g, '\n');
  const variables = new Map<string, string>();
  for (const { 0: whole, 1: quote, index } of text.matchAll(ENTRY)) {
    const entry = whole.replace(SHELL_PREFIX, '$1');
    if (/^\s*(#|$)/.test(entry)) continue;
    const [name, value] = Object.entries(parse(entry))[0] ?? [];
    if (name) variables.set(name, value!);
    // It never quotes the line, which may hold a secret.
    const doubt = name ? doubtAbout(entry, quote) : 'is skipped, as it does not read NAME=value';
    const line = text.slice(0, index).split('\n').length;
    if (doubt) warn(`${resolve(path)}:${line}: ${name ? `${name}:` : 'the line'} ${doubt}`);
  }
  for (const [name, value] of variables) env[name] ||= value;
}

/** What makes a value differ from what its author has most likely meant. */
function doubtAbout(entry: string, closedQuote: string | undefined): string | undefined {
  const value = entry.replace(/^[^=:]*[=:]/, '');
  if (/^\s*"[a-z]:(\\.*)?\\[nr]/i.test(value))
    return 'in double quotes "\\n" and "\\r" are line breaks; use single ones for a path';
  if (closedQuote !== "'" && /^[^#]*\$\{\w+\}/.test(value))
    return '"${…}" is not replaced, and is part of the value';
  if (closedQuote) return undefined;
  if (/^\s*['"`]/.test(value))
    return 'the quote is not closed at the end, and is part of the value';
  if (/^\s*[“‘„]/.test(value)) return 'the curly quotes are part of the value; use straight ones';
  if (/^[^#]*[^\s#]#/.test(value))
    return 'the value ends at "#"; put quotes around it to keep the rest';
  return undefined;
}
