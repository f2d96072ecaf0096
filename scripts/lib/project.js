// The scripts run before anything is installed, so they import only Node's own modules.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** Progress goes to stderr, which keeps the output of `npm pack --json` clean. */
export function say(line) {
  console.error(line);
}

export function fail(message) {
  say(`\n${message}`);
  process.exit(1);
}

/** The parsed file, or `undefined` if it is missing or cut short. */
export function readJson(path) {
  try {
    return JSON.parse(readFileSync(path, 'utf8'));
  } catch {
    return undefined;
  }
}

/**
 * Runs a command in the project's root and resolves with its exit code. Its output goes to stderr
 * unless `options.stdio` says otherwise. A signal is passed on, and ends this script afterwards.
 */
export function run(command, args, options = {}) {
  const child = spawn(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options });
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  let received;
  const forward = (signal) => {
    received = signal;
    child.kill(signal);
  };
  for (const signal of signals) process.on(signal, forward);
  return new Promise((resolve) => {
    child.on('error', (error) => say(error.message));
    child.on('close', (code) => {
      for (const signal of signals) process.off(signal, forward);
      if (received) process.exit(128 + constants.signals[received]);
      resolve(code ?? 1);
    });
  });
}

/** Runs Node on the user's terminal, and ends this script with its exit code. */
export async function handOverToNode(args, env = process.env) {
  process.exit(await run(process.execPath, args, { stdio: 'inherit', env }));
}
