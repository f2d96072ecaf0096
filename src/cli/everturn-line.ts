import { existsSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { packageFile } from './package-files.js';
import { shellLine } from './terminal/format.js';

/** The folder and those above it, nearest first. */
export function foldersUpFrom(folder: string): string[] {
  return dirname(folder) === folder ? [folder] : [folder, ...foldersUpFrom(dirname(folder))];
}

export function isInstalled(name: string, folder = resolve()): boolean {
  return foldersUpFrom(folder).some((above) => existsSync(join(above, 'node_modules', name)));
}

/** A line that runs this command again. Where the project lacks it, `npx` would ask a registry. */
export function everturnLine(args: string[]): string {
  if (isInstalled('everturn')) return shellLine(['npx', 'everturn', ...args]);
  if (basename(process.argv[1] ?? '') === 'everturn' && !process.env.npm_command)
    return shellLine(['everturn', ...args]);
  const main = packageFile('dist/cli/main.js');
  const near = relative('', main);
  return shellLine(['node', near.startsWith('..') ? main : near, ...args]);
}
