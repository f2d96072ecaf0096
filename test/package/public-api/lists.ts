import { readFileSync } from 'node:fs';
import { packageFile } from '../../../src/cli/package-files.js';
import { VARIABLES } from '../../../src/cli/settings.js';
import { ERROR_STATUS } from '../../../src/protocol/errors.js';
import { DEFAULT_SETTINGS } from '../../../src/protocol/settings.js';
import type { Stack } from '../../support/stack.js';
import { commandsOf } from './commands.js';
import { routesOf } from './routes.js';
import { typesOf } from './types.js';

/** Each list has one fact a line, so that a diff shows what is gone apart from what is new. */
export const LISTS: Record<string, (stack: Stack) => string[] | Promise<string[]>> = {
  types: () => typesOf(packageFile('.')),
  routes: async (stack) => [
    ...routesOf(await (await stack.fetch('/openapi.json')).json()),
    ...Object.entries(ERROR_STATUS).map(([code, status]) => `refusal ${code}: ${status}`),
  ],
  commands: () => commandsOf(packageFile('dist/cli/main.js')),
  settings: () =>
    [...VARIABLES].map(([name, variable]) => `${variable}=${DEFAULT_SETTINGS[name] ?? ''}`),
  requirements() {
    const { engines, peerDependencies, peerDependenciesMeta } = JSON.parse(
      readFileSync(packageFile('package.json'), 'utf8'),
    );
    return Object.entries({ ...engines, ...peerDependencies }).map(
      ([name, range]) => `${name}${peerDependenciesMeta[name]?.optional ? '?' : ''}: ${range}`,
    );
  },
};

export const fileOf = (list: string) => packageFile(`test/package/public-api/recorded/${list}.txt`);

export const recorded = (list: string) =>
  readFileSync(fileOf(list), 'utf8').split(/\r?\n/).filter(Boolean);

export function compare(before: string[], after: string[]) {
  const only = (these: string[], those: Set<string>) =>
    [...new Set(these)].filter((line) => !those.has(line)).sort();
  return { gone: only(before, new Set(after)), added: only(after, new Set(before)) };
}
