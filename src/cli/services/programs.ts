import { execFile } from 'node:child_process';
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { promisify } from 'node:util';
import type { Launch } from './supervised.js';

const QUESTION_TIMEOUT_MS = 15_000;

export function findOnPath(program: string, env: NodeJS.ProcessEnv): string | undefined {
  return findIn((env.PATH ?? env.Path ?? '').split(delimiter).filter(Boolean), program);
}

export function findIn(folders: string[], program: string): string | undefined {
  const file = process.platform === 'win32' ? `${program}.exe` : program;
  return folders.map((folder) => resolve(folder, file)).find(isExecutable);
}

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** What a short command prints, or `undefined` if it fails. */
export async function outputOf({ command, args, env }: Launch): Promise<string | undefined> {
  try {
    return (await promisify(execFile)(command, args, { env, timeout: QUESTION_TIMEOUT_MS })).stdout;
  } catch {
    return undefined;
  }
}
