import { once } from 'node:events';
import { constants } from 'node:os';

/** Under npm one Ctrl-C can arrive twice: from the terminal, and passed on by npm. */
export const SAME_KEYPRESS_MS = 500;
const PARENT_CHECK_MS = 500;

/** Aborts when the process is asked to end. A second Ctrl-C ends it at once. */
export function watchForShutdown(): AbortSignal {
  const controller = new AbortController();
  let firstAskedAt: number | undefined;
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => {
      firstAskedAt ??= Date.now();
      if (signal === 'SIGINT' && Date.now() - firstAskedAt > SAME_KEYPRESS_MS) {
        process.exit(128 + constants.signals.SIGINT);
      }
      controller.abort();
    });
  }
  // A closed terminal or pipe must not cut the shutdown short.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
  return controller.signal;
}

/** npm passes a SIGTERM only to the shell between us, and some shells then die alone. */
export function endWithNpm(): void {
  if (!process.env.npm_command) return;
  const parent = process.ppid;
  setInterval(() => {
    if (process.ppid !== parent) process.emit('SIGTERM', 'SIGTERM');
  }, PARENT_CHECK_MS).unref();
}

export async function whenAborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, 'abort');
}
