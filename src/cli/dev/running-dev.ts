// How other commands find an `everturn dev`. The note is in the user's cache folder, as the data
// folder may be anywhere.
import { randomUUID } from 'node:crypto';
import { existsSync, realpathSync } from 'node:fs';
import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { tryLock, waitForLock, type Lock } from '../../storage/lock.js';
import { foldersUpFrom } from '../everturn-line.js';
import { cacheFolder } from '../services/conda.js';

export interface RunningDev {
  /** Its working directory. */
  project: string;
  url: string;
  secretKey: string;
  agentsFile: string;
  /** The variables that lead to its services. */
  services: Record<string, string>;
}

/** The note counts for as long as its lock is held, so a crash leaves none that misleads. */
export async function announceDev(dev: Omit<RunningDev, 'project'>): Promise<Lock> {
  await mkdir(notesFolder(), { recursive: true, mode: 0o700 });
  for (const file of await noteFiles()) if (!(await isHeld(file))) await rm(file, { force: true });
  const file = join(notesFolder(), `${Date.now()}-${randomUUID()}.json`);
  const lock = await waitForLock(file);
  await writeFile(file, JSON.stringify({ ...dev, project: realpathSync('.') }), { mode: 0o600 });
  return { release: () => rm(file, { force: true }).finally(() => lock.release()) };
}

/** Those that run in this folder, or above it within its package. The nearest and newest is first. */
export async function findRunningDevs(): Promise<RunningDev[]> {
  const folders = foldersUpFrom(realpathSync('.'));
  const root = folders.findIndex((folder) => existsSync(join(folder, 'package.json')));
  const projects = root < 0 ? folders : folders.slice(0, root + 1);
  const found: RunningDev[] = [];
  for (const file of (await noteFiles()).sort().reverse()) {
    const dev = await readFile(file, 'utf8')
      .then((text) => JSON.parse(text) as RunningDev)
      .catch(() => undefined);
    if (dev && projects.includes(dev.project) && (await isHeld(file))) found.push(dev);
  }
  return found.sort((a, b) => b.project.length - a.project.length);
}

function notesFolder(): string {
  return join(cacheFolder(process.env), 'running');
}

async function noteFiles(): Promise<string[]> {
  const names = await readdir(notesFolder()).catch(() => []);
  return names.map((name) => join(notesFolder(), name));
}

async function isHeld(file: string): Promise<boolean> {
  const lock = await tryLock(file);
  await lock?.release();
  return !lock;
}
