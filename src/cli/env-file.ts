import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parse } from 'dotenv';
import { SetupError } from '../protocol/errors.js';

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
  for (const [name, value] of Object.entries(parse(decode(bytes)))) env[name] ||= value;
}

/** Windows PowerShell writes UTF-16, and older editors a BOM or the Western code page. */
function decode(bytes: Buffer): string {
  const firstZero = bytes.indexOf(0);
  if (bytes[0] === 0xfe || firstZero === 0) return new TextDecoder('utf-16be').decode(bytes);
  if (bytes[0] === 0xff || firstZero === 1) return new TextDecoder('utf-16le').decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder('windows-1252').decode(bytes);
  }
}
