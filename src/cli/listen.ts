import type { Logger } from 'pino';
import { startApi, type RunningApi } from '../api/index.js';
import { SetupError } from '../protocol/errors.js';
import type { ApiSettings } from '../protocol/settings.js';
import { loadKeys } from './keys.js';

const NEARBY_PORTS = 20;
const MAX_PORT = 65_535;

class PortTakenError extends SetupError {}

/** Starts the API, and says in plain words why it cannot listen. */
export async function listen(
  settings: ApiSettings,
  log: Logger,
  keys = loadKeys(settings, log),
): Promise<RunningApi> {
  const { host, port } = settings;
  try {
    return await startApi(settings, keys, log);
  } catch (error) {
    const otherPort = 'Choose another with --port or EVERTURN_PORT.';
    switch ((error as NodeJS.ErrnoException).code) {
      case 'EADDRINUSE':
        throw new PortTakenError(`Port ${port} on ${host} is taken. ${otherPort}`);
      case 'EACCES':
        throw new SetupError(`This user may not listen on port ${port}. ${otherPort}`);
      case 'EADDRNOTAVAIL':
      case 'EAFNOSUPPORT':
      case 'ENOTFOUND':
      case 'EAI_AGAIN':
        throw new SetupError(
          `${host} is not an address of this machine. Check --host or EVERTURN_HOST.`,
        );
      default:
        throw error;
    }
  }
}

/** Prefers the ports just above a taken one, so that the address tends to be the same next time. */
export async function listenOnFreePort(settings: ApiSettings, log: Logger): Promise<RunningApi> {
  const keys = loadKeys(settings, log);
  const last = Math.min(settings.port + NEARBY_PORTS, MAX_PORT);
  for (let port = settings.port; port <= last; port++) {
    try {
      return await listen({ ...settings, port }, log, keys);
    } catch (error) {
      if (!(error instanceof PortTakenError)) throw error;
    }
  }
  return listen({ ...settings, port: 0 }, log, keys);
}
