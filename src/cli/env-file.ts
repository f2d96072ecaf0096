import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parse } from 'dotenv';
import { SetupError } from '../protocol/errors.js';
import { decodeText } from './decode-text.js';

/** Fills in from a `.env` file, if there is one, the variables that are unset or empty. */
export function loadEnvFile(path: string, env: NodeJS.ProcessEnv): void {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    // A folder of that name is somebody's Python environment.
    if (code === 'ENOENT' || code === 'EISDIR') return;
    throw new SetupError(`Cannot read ${resolve(path)} (${message}).`);
  }
  for (const [name, value] of Object.entries(parse(decodeText(bytes)))) env[name] ||= value;
}
