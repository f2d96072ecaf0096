import { SetupError } from '../../protocol/errors.js';
import { findRunningDevs, type RunningDev } from '../dev/running-dev.js';

export interface TargetFlags {
  url?: string;
}

/** The API that a command talks to. */
export interface Target {
  url: string;
  secretKey: string;
  /** Set when it is this project's `everturn dev`. */
  dev: RunningDev | undefined;
}

/** No address is guessed, since the secret key goes to whoever listens there. */
export async function findTarget({ url: flag }: TargetFlags): Promise<Target | undefined> {
  const devs = await findRunningDevs();
  const given = flag ?? (process.env.EVERTURN_URL?.trim() || undefined);
  if (given === undefined) return devs[0] && { ...devs[0], dev: devs[0] };

  const url = baseUrlOf(given, flag === undefined ? 'EVERTURN_URL' : '--url');
  const dev = devs.find((one) => one.url === url.replace('//localhost:', '//127.0.0.1:'));
  const secretKey = process.env.EVERTURN_SECRET_KEY?.trim() || dev?.secretKey;
  if (!secretKey) throw new SetupError(`Set EVERTURN_SECRET_KEY to the key of the API at ${url}.`);
  if (!/^[!-~]+$/.test(secretKey))
    throw new SetupError('EVERTURN_SECRET_KEY must be in ASCII, without spaces.');
  return { url, secretKey, dev };
}

export async function requireTarget(flags: TargetFlags): Promise<Target> {
  const target = await findTarget(flags);
  if (target) return target;
  throw new SetupError(
    'No `everturn dev` is running in this project. Start it, or name an API with --url or EVERTURN_URL.',
  );
}

/** Drops what a browser's address bar adds. A path stays, as the API may be under a prefix. */
function baseUrlOf(text: string, source: string): string {
  const url = URL.parse(text);
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new SetupError(
      `${source} must be an address such as https://chat.example.com, without a user or password.`,
    );
  }
  return url.origin + url.pathname.replace(/\/+$/, '');
}
