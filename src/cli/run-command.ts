import { inspect } from 'node:util';
import { SetupError } from '../protocol/errors.js';
import { loadEnvFile } from './env-file.js';
import { hidePasswords } from './hide-passwords.js';
import { watchForShutdown } from './shutdown.js';

/** Of the stack of an author's error, only the frames in the author's own files help. */
const LIBRARY_FRAME = /node_modules|node:|[\\/]dist[\\/](cli|worker|sdk)[\\/]/;

interface CommandModule<Options> {
  /** Serves until `shutdown` is aborted, and cleans up before it returns or throws. */
  run: (options: Options, shutdown: AbortSignal) => Promise<void>;
}

/** What all commands share: signals, `.env`, how a failure is shown, and the exit code. */
export async function runCommand<Options>(
  load: () => Promise<CommandModule<Options>>,
  options: Options,
): Promise<never> {
  const shutdown = watchForShutdown();
  try {
    loadEnvFile('.env', process.env);
    const { run } = await load();
    await run(options, shutdown);
  } catch (error) {
    if (!(shutdown.aborted && (error as Error | undefined)?.name === 'AbortError')) {
      console.error(hidePasswords(describeFailure(error)));
      process.exit(1);
    }
  }
  // An author's module may hold timers and connections that would keep the process alive.
  process.exit(0);
}

function describeFailure(error: unknown): string {
  if (!(error instanceof SetupError)) return inspect(error);
  if (!(error.cause instanceof Error)) return error.message;
  const { message, stack = '' } = error.cause;
  const ownFrames = stack
    .split('\n')
    .filter((line) => /^\s+at /.test(line) && !LIBRARY_FRAME.test(line));
  const causeLines = error.message.includes(message) ? [] : [message];
  return [error.message, ...causeLines, ...ownFrames].join('\n');
}
