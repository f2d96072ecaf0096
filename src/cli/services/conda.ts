import { existsSync } from 'node:fs';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { SetupError } from '../../protocol/errors.js';
import type { ServiceKind } from './catalog.js';
import { tryLock, waitForLock } from '../../storage/lock.js';
import { findIn, findOnPath, isExecutable } from './programs.js';
import { describeLog, SupervisedProgram } from './supervised.js';

const PROGRESS_INTERVAL_MS = 5_000;
/** A conda environment cannot be moved into place, so this file marks a finished one. */
const FINISHED_MARKER = '.everturn-installed';

type CondaProgram = Pick<ServiceKind, 'title' | 'program' | 'condaPackage'>;

export interface InstallContext {
  env: NodeJS.ProcessEnv;
  report: (line: string) => void;
  signal?: AbortSignal;
}

const CONDA_CREATE_ARGS = ['create', '--yes', '--override-channels', '-c', 'conda-forge'];

/**
 * The service's program from the user's cache folder, installed there first if need be. Gives
 * `undefined` on a machine without a conda installer.
 */
export async function programFromConda(
  kind: CondaProgram,
  context: InstallContext,
): Promise<string | undefined> {
  const cache = cacheFolder(context.env);
  const prefix = join(cache, kind.condaPackage);
  const installed = findInstalled(kind, prefix);
  const installer = findInstaller(context.env);
  if (installed || !installer) return installed;

  let lock = await tryLock(cache);
  if (!lock) {
    context.report(`Waiting for another Everturn to finish installing into ${cache}`);
    lock = await waitForLock(cache, context.signal);
  }
  try {
    if (!findInstalled(kind, prefix)) await install(kind, { installer, cache, prefix }, context);
    return findInstalled(kind, prefix);
  } finally {
    await lock.release();
  }
}

/** What `programFromConda` would find or do, without doing it. */
export function lookInConda(
  kind: CondaProgram,
  env: NodeJS.ProcessEnv,
): { installed: string | undefined; installer: string | undefined } {
  const prefix = join(cacheFolder(env), kind.condaPackage);
  return { installed: findInstalled(kind, prefix), installer: findInstaller(env) };
}

async function install(
  kind: CondaProgram,
  { installer, cache, prefix }: { installer: string; cache: string; prefix: string },
  { env, report, signal }: InstallContext,
): Promise<void> {
  report(`Installing ${kind.title} from conda-forge into ${prefix} (needed only once)`);
  const logFile = join(cache, 'install.log');
  try {
    await mkdir(cache, { recursive: true });
    // The installer of an interrupted command may still be on its way out.
    await (await waitForLock(logFile, signal)).release();
    await rm(prefix, { recursive: true, force: true });
    await writeFile(logFile, '');
  } catch (error) {
    signal?.throwIfAborted();
    throw new SetupError(
      `Cannot install into ${cache} (${(error as Error).message}). Set EVERTURN_CACHE_DIR to a folder that you can write to.`,
    );
  }

  signal?.throwIfAborted();
  const args = [...CONDA_CREATE_ARGS, '--prefix', prefix, kind.condaPackage];
  const program = new SupervisedProgram({ command: installer, args, env }, logFile);
  const cancel = (): void => void program.stop();
  signal?.addEventListener('abort', cancel);
  const startedAt = Date.now();
  const progress = setInterval(() => {
    report(`  still installing ${kind.title} (${Math.round((Date.now() - startedAt) / 1000)} s)`);
  }, PROGRESS_INTERVAL_MS);
  const succeeded = await program.exited;
  clearInterval(progress);
  signal?.removeEventListener('abort', cancel);

  signal?.throwIfAborted();
  if (!succeeded || !existsSync(prefix)) {
    throw new SetupError(
      `Installing ${kind.title} from conda-forge failed. ${describeLog(logFile)}`,
    );
  }
  await writeFile(join(prefix, FINISHED_MARKER), '');
}

function findInstalled(kind: CondaProgram, prefix: string): string | undefined {
  if (!existsSync(join(prefix, FINISHED_MARKER))) return undefined;
  return findIn([join(prefix, 'bin'), join(prefix, 'Library', 'bin')], kind.program);
}

function findInstaller(env: NodeJS.ProcessEnv): string | undefined {
  const onPath = ['micromamba', 'mamba', 'conda'].map((name) => findOnPath(name, env));
  // Their shell hooks define a function and these variables, and may leave PATH alone.
  return [...onPath, env.MAMBA_EXE, env.CONDA_EXE].find((path) => path && isExecutable(path));
}

export function cacheFolder(env: NodeJS.ProcessEnv): string {
  if (env.EVERTURN_CACHE_DIR) return resolve(env.EVERTURN_CACHE_DIR);
  const usual = process.platform === 'darwin' ? 'Library/Caches' : '.cache';
  return resolve(env.XDG_CACHE_HOME || env.LOCALAPPDATA || join(homedir(), usual), 'everturn');
}
