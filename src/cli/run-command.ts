import { describeFailure } from './describe-failure.js';
import { loadEnvFile } from './env-file.js';
import { print, write } from './print.js';
import { watchForShutdown } from './shutdown.js';

/** The environment as it was before `.env` filled it in. */
export const SHELL_ENV: NodeJS.ProcessEnv = { ...process.env };

interface CommandModule<Options> {
  /** Serves until `shutdown` is aborted, and cleans up before it returns or throws. */
  run: (options: Options, shutdown: AbortSignal) => Promise<void>;
}

/** Runs a command that serves until a signal asks it to end, which is then no failure. */
export function runCommand<Options>(
  load: () => Promise<CommandModule<Options>>,
  options: Options,
): Promise<never> {
  const shutdown = watchForShutdown();
  return runToExit(async () => {
    try {
      await (await load()).run(options, shutdown);
    } catch (error) {
      if (!(shutdown.aborted && (error as Error | undefined)?.name === 'AbortError')) throw error;
    }
  });
}

/** Runs a command that does one thing. A signal ends it as it would any program. */
export function runTask<Options>(
  load: () => Promise<{ run: (options: Options) => Promise<void> }>,
  options: Options,
): Promise<never> {
  process.stderr.on('error', () => undefined);
  process.stdout.on('error', ({ code, message }: NodeJS.ErrnoException) => {
    // The reader has had enough, as `head` does.
    if (code === 'EPIPE') process.exit();
    console.error(`Cannot write the output (${message}).`);
    process.exit(1);
  });
  return runToExit(async () => (await load()).run(options));
}

/** What all commands share: `.env`, how a failure is shown, and the exit code. */
async function runToExit(work: () => Promise<void>): Promise<never> {
  try {
    loadEnvFile('.env', process.env);
    await work();
  } catch (error) {
    process.exitCode = 1;
    await print(describeFailure(error), process.stderr);
  }
  for (const stream of [process.stdout, process.stderr])
    if (stream.writableLength > 0) await write('', stream);
  // A failed write reports itself only after its callback.
  await new Promise(setImmediate);
  // An author's module may hold timers and connections that would keep the process alive.
  process.exit();
}
