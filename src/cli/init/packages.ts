import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { foldersUpFrom, isInstalled } from '../everturn-line.js';
import { packageFile } from '../package-files.js';
import { readManifest, type Project } from './project.js';

export interface Packages {
  dependencies: Record<string, string>;
  devDependencies: Record<string, string>;
}

const LOCK_FILES = {
  'package-lock.json': 'npm',
  'pnpm-lock.yaml': 'pnpm',
  'yarn.lock': 'yarn',
  'bun.lock': 'bun',
  'bun.lockb': 'bun',
};
const OLDEST_AI = 6;

/** What the starter needs and the project does not list, with versions that fit its `ai`. */
export function missingPackages(project: Project): Packages {
  const listed = listedIn(project);
  const { peerDependencies } = readManifest(packageFile('package.json'));
  const providers = aiOf(project).major >= 7 ? '4' : '3';
  const unlisted = (wanted: Record<string, string>): Record<string, string> =>
    Object.fromEntries(Object.entries(wanted).filter(([name]) => !(name in listed)));
  return {
    dependencies: unlisted({
      '@ai-sdk/anthropic': providers,
      '@ai-sdk/openai': providers,
      ai: String(OLDEST_AI),
      zod: '4',
    }),
    devDependencies: unlisted({
      '@temporalio/testing': peerDependencies!['@temporalio/testing']!,
      tsx: '4',
      ...(!project.manifest && { '@types/node': '20', typescript: '6' }),
    }),
  };
}

/** An upgrade may break the project's own code, so no install command makes one. */
export function packageWarnings(project: Project): string[] {
  const { version, major } = aiOf(project);
  if (!(major < OLDEST_AI)) return [];
  return [`Everturn needs ai 6 or 7, and this project has ${version}. Upgrade it first.`];
}

/** The commands that install them. Everturn comes from this very copy, and never by its name. */
export function installCommands(project: Project, missing: Packages): string[][] {
  const { root, manifest } = project;
  const { version } = readManifest(packageFile('package.json'));
  const tarball = isInstalled('everturn', root) ? [] : [`./everturn-${version}.tgz`];
  // This copy is built, and an installed one has no build script.
  const pack = tarball.map(() => ['npm', 'pack', '--silent', '--ignore-scripts', packageFile('.')]);
  if (!manifest) return [...pack, ['npm', 'install', ...tarball]];

  const manager = managerOf(project);
  const command = [manager, manager === 'npm' ? 'install' : 'add'];
  const specs = (packages: Record<string, string>): string[] =>
    Object.entries(packages).map(([name, range]) => `${name}@${range}`);
  const add = (flags: string[], names: string[]): string[][] =>
    names.length > 0 ? [[...command, ...flags, ...names]] : [];
  return [
    ...pack,
    ...add([], [...tarball, ...specs(missing.dependencies)]),
    // A range would drift away from the version of Temporal that Everturn has.
    ...add(['-D', '-E'], specs(missing.devDependencies)),
  ];
}

function listedIn({ manifest }: Project): Record<string, string> {
  return { ...manifest?.devDependencies, ...manifest?.dependencies };
}

/** The installed version comes first, as a range may be "latest" or "catalog:". Unknown is NaN. */
function aiOf(project: Project): { version: string | undefined; major: number } {
  const range = listedIn(project).ai;
  const installed = foldersUpFrom(project.root)
    .map((folder) => join(folder, 'node_modules/ai/package.json'))
    .find((path) => range !== undefined && existsSync(path));
  const version = installed ? readManifest(installed).version : range;
  return { version, major: Number(/^[\^~=v ]*(\d+)[^|]*$/.exec(version ?? '')?.[1]) };
}

/** The one that the project names, or that of the nearest lock file. */
function managerOf({ root, manifest }: Project): string {
  const named = /^(npm|pnpm|yarn|bun)@/.exec(manifest?.packageManager ?? '')?.[1];
  const locked = foldersUpFrom(root).flatMap((folder) =>
    Object.entries(LOCK_FILES).filter(([file]) => existsSync(join(folder, file))),
  );
  return named ?? locked[0]?.[1] ?? 'npm';
}
