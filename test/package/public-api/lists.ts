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

/** What to tell whoever has changed a list, or nothing if it is as recorded. */
export function reportOf(before: string[], after: string[]): string | undefined {
  const { gone, added } = compare(before, after);
  const lines = [...gone.map((line) => `- ${line}`), ...added.map((line) => `+ ${line}`)];
  if (lines.length === 0) return undefined;
  // An addition fails too: it may be a required field, and unrecorded it would be unguarded.
  const verdict =
    gone.length > 0
      ? 'BREAKING: users may rely on the lines with "-". Restore them, or see docs/releasing.md and run `npm run record-api`.'
      : 'Only additions. Unless one is a field that users must now give, run `npm run record-api` and commit the lists.';
  return [verdict, ...lines].join('\n');
}
