import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { foldersUpFrom, isInstalled } from '../everturn-line.js';
import { packageFile } from '../package-files.js';
import { readManifest, type Project } from './project.js';

export interface Packages {
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
}

const LOCK_FILES = { 'pnpm-lock.yaml': 'pnpm', 'yarn.lock': 'yarn', 'bun.lock': 'bun' };

/** What the starter needs and the project does not list, with versions that fit its `ai`. */
export function missingPackages({ manifest }: Project): Packages {
  const listed = { ...manifest?.devDependencies, ...manifest?.dependencies };
  const { peerDependencies = {} } = readManifest(packageFile('package.json'));
  const providers = /^\D*7\b/.test(listed.ai ?? '') ? '4' : '3';
  const unlisted = (wanted: Record<string, string>): Record<string, string> =>
    Object.fromEntries(Object.entries(wanted).filter(([name]) => !(name in listed)));
  return {
    dependencies: unlisted({
      '@ai-sdk/anthropic': providers,
      '@ai-sdk/openai': providers,
      ai: '6',
      zod: '4',
    }),
    devDependencies: unlisted({
      '@temporalio/testing': peerDependencies['@temporalio/testing']!,
      tsx: '4',
      ...(!manifest && { '@types/node': '20', typescript: '6' }),
    }),
  };
}

/** The commands that install them. Everturn comes from this very copy, and never by its name. */
export function installCommands(project: Project, missing: Packages): string[][] {
  const { root, manifest } = project;
  const { version } = readManifest(packageFile('package.json'));
  const tarball = isInstalled('everturn', root) ? [] : [`./everturn-${version}.tgz`];
  const pack = tarball.map(() => ['npm', 'pack', '--silent', packageFile('.')]);
  if (!manifest) return [...pack, ['npm', 'install', ...tarball]];

  const specs = (packages: Record<string, string>): string[] =>
    Object.entries(packages).map(([name, range]) => `${name}@${range}`);
  const add = (flags: string[], names: string[]): string[][] =>
    names.length > 0 ? [[...addCommandOf(root), ...flags, ...names]] : [];
  return [
    ...pack,
    ...add([], [...tarball, ...specs(missing.dependencies)]),
    // A range would drift away from the version of Temporal that Everturn has.
    ...add(['-D', '-E'], specs(missing.devDependencies)),
  ];
}

function addCommandOf(root: string): string[] {
  const has = (file: string): boolean =>
    foldersUpFrom(root).some((folder) => existsSync(join(folder, file)));
  const manager = Object.entries(LOCK_FILES).find(([file]) => has(file))?.[1];
  return manager ? [manager, 'add'] : ['npm', 'install'];
}
