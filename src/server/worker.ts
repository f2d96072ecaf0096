import { readWorkerSettings } from '../cli/settings.js';
import { SetupError } from '../protocol/errors.js';
import type { WorkerSettings } from '../protocol/settings.js';
import { isAgent, type Agent } from '../sdk/define-agent.js';
import { isSessionHandler, type SessionHandler } from '../sdk/define-session.js';
import { startWorker as start } from '../worker/start-worker.js';
import { loggerOf } from './logger.js';
import { readOptions, type SharedOptions } from './options.js';
import { closedEarly, optional } from './readiness.js';

export interface WorkerOptions extends Partial<WorkerSettings>, SharedOptions {
  /** Results of `defineAgent`, `defineSession` or `loadJsonAgents`. */
  agents: readonly { id: string }[];
}

export interface EmbeddedWorker {
  /** Resolves when the worker takes work, and rejects if it cannot start. It waits for the services. */
  ready: Promise<void>;
  /** Resolves after `close`, and rejects if the worker fails for good. */
  done: Promise<void>;
  /** Gives running work `shutdownGraceMs` to finish, hands the rest over, and disconnects. */
  close(): Promise<void>;
}

/** Runs agents in the app's own process. Throws if a setting is wrong. */
export function startWorker(options: WorkerOptions): EmbeddedWorker {
  const { agents, logger, env, ...given } = options;
  checkAgents(agents);
  const settings = readOptions(readWorkerSettings, given, env);
  const log = loggerOf(logger, settings);
  const worker = start(settings, [...agents] as (Agent | SessionHandler)[], log);
  const { done } = worker;
  const ended = done.catch((err: unknown) => log.error({ err }, 'worker failed'));
  const neverReady = done.then(() => Promise.reject(closedEarly('worker')));
  return {
    ready: optional(Promise.race([worker.ready, neverReady])),
    done,
    close: () => worker.close().catch(() => ended),
  };
}

function checkAgents(agents: WorkerOptions['agents']): void {
  const isDefinition = (each: unknown): boolean => isAgent(each) || isSessionHandler(each);
  if (!(agents instanceof Array) || agents.length === 0 || !agents.every(isDefinition)) {
    throw new SetupError(
      'The option `agents` must be a list of results of defineAgent() or defineSession().',
    );
  }
  const ids = agents.map(({ id }) => id);
  const repeated = ids.find((id, index) => ids.indexOf(id) < index);
  if (repeated) throw new SetupError(`The option \`agents\` has two with the id "${repeated}".`);
}
