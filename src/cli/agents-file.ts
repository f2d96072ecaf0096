import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { SetupError } from '../protocol/errors.js';

const USUAL_NAMES = ['ts', 'mts', 'js', 'mjs', 'json', 'jsonc'].map((ending) => `agents.${ending}`);

/** The name of the file that commands take when they get no `--agents`. */
export function usualAgentsFile(folder = '.'): string | undefined {
  return USUAL_NAMES.find((name) => existsSync(join(folder, name)));
}

export function requireAgentsFile(given: string | undefined): string {
  const file = given ?? usualAgentsFile();
  if (file === undefined) {
    throw new SetupError(
      `There is no agents.ts in ${resolve()}. Name your agents file with --agents, or let \`everturn init\` write one.`,
    );
  }
  if (!statSync(file, { throwIfNoEntry: false })?.isFile())
    throw new SetupError(`There is no agents file at ${resolve(file)}.`);
  return resolve(file);
}
