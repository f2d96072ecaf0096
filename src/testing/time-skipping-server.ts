import { existsSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { IllegalStateError } from '@temporalio/common';
import type { EphemeralServerExecutable, TestWorkflowEnvironment } from '@temporalio/testing';
import type { Logger } from 'pino';
import type { InstallContext } from '../cli/services/conda.js';
import { jarsFolder, provideJars, provideJava } from '../cli/services/maven-test-server.js';
import { describeLog } from '../cli/services/supervised.js';
import { errorText, SetupError } from '../protocol/errors.js';
import { installRuntime } from '../worker/temporal-worker.js';

const MAIN_CLASS = 'io.temporal.testserver.TestServer';
/** A short-lived server starts sooner without the optimising compiler. */
const JAVA_FLAGS = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'];
const START_TIMEOUT_MS = 60_000;

interface ServerContext extends InstallContext {
  /** For the launcher and the log of a server under Java. */
  folder: string;
  logger: Logger;
}

/** `source` is `download`, `maven` or a path. Without one, it takes whichever can be had. */
export async function startTimeSkippingServer(
  source: string | undefined,
  context: ServerContext,
): Promise<TestWorkflowEnvironment> {
  const { TestWorkflowEnvironment } = await import('@temporalio/testing').catch(
    (cause: unknown) => {
      const advice = 'The test kit needs the package @temporalio/testing';
      throw new SetupError(`${advice}: npm install --save-dev @temporalio/testing@1.28.0`, {
        cause,
      });
    },
  );
  const start = (executable: EphemeralServerExecutable): Promise<TestWorkflowEnvironment> => {
    try {
      // No sooner: a runtime that is never used keeps the process from ending.
      installRuntime(context.logger);
    } catch (error) {
      // The app's own Temporal tests have been first.
      if (!(error instanceof IllegalStateError)) throw error;
    }
    return TestWorkflowEnvironment.createTimeSkipping({
      server: { executable, startupTimeout: START_TIMEOUT_MS },
    });
  };
  const underJava = async (jars: string): Promise<TestWorkflowEnvironment> => {
    const logFile = join(context.folder, 'temporal.log');
    const path = await writeLauncher(jars, logFile, context);
    return start({ type: 'existing-path', path }).catch((cause: unknown) => {
      const message = `Temporal's test server did not start from ${jars}. ${describeLog(logFile)}`;
      throw new SetupError(message, { cause });
    });
  };

  if (source === 'download') return start({ type: 'cached-download' });
  if (source === 'maven' || (!source && existsSync(jarsFolder(context.env))))
    return underJava(await provideJars(context));
  if (source) {
    const path = resolve(source);
    const found = statSync(path, { throwIfNoEntry: false });
    if (!found)
      throw new SetupError(
        `There is no test server at ${path}. Give "download", "maven", or the path of its program or of a folder with its jars.`,
      );
    return found.isDirectory() ? underJava(path) : start({ type: 'existing-path', path });
  }

  return start({ type: 'cached-download' }).catch(async (failure: unknown) => {
    context.report("Temporal's test server could not be downloaded; trying Maven Central");
    const jars = await provideJars(context).catch((cause: unknown) => {
      const lines = [
        `Temporal's test server could not be downloaded: ${errorText(failure)}`,
        errorText(cause),
        'If you have a copy, set EVERTURN_TEST_SERVER to its path.',
      ];
      throw new SetupError(lines.join('\n\n'), { cause });
    });
    return underJava(jars);
  });
}

/** Temporal's SDK starts one program, whose first argument is the port. */
async function writeLauncher(
  jars: string,
  logFile: string,
  context: ServerContext,
): Promise<string> {
  if (process.platform === 'win32')
    throw new SetupError('On Windows, set EVERTURN_TEST_SERVER to temporal-test-server.exe.');
  const java = [await provideJava(context), ...JAVA_FLAGS, '-cp', join(jars, '*'), MAIN_CLASS];
  const quoted = (word: string): string => `'${word.replaceAll("'", `'\\''`)}'`;
  const script = [
    '#!/bin/sh',
    `exec >${quoted(logFile)} 2>&1`,
    // Ends the server when the tests' process has died without stopping it.
    '(while kill -0 $$; do kill -0 $PPID || kill -9 $$; sleep 1; done) 2>/dev/null &',
    `exec ${java.map(quoted).join(' ')} "$@"`,
  ];
  const path = join(context.folder, 'temporal-test-server');
  await writeFile(logFile, '');
  await writeFile(path, `${script.join('\n')}\n`, { mode: 0o755 });
  return path;
}
