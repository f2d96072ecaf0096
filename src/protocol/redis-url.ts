import { SetupError } from './errors.js';

const FORM = /^(rediss?)\+(sentinel|cluster):\/\/(?:([^\s/?#]*)@)?([^\s/?#@]+)([/?][^\s#]*)?$/;
const DEFAULT_PORTS = { single: 6379, sentinel: 26379, cluster: 6379 };
const TLS_OPTIONS = ['tlsCAFile', 'tlsCertFile', 'tlsKeyFile', 'tlsServerName'] as const;
const SENTINEL_OPTIONS = ['master', 'sentinelUsername', 'sentinelPassword'] as const;
const OPTIONS = {
  cluster: ['keyPrefix', ...TLS_OPTIONS],
  sentinel: ['keyPrefix', ...TLS_OPTIONS, ...SENTINEL_OPTIONS],
} as const;

export interface RedisAddress {
  kind: keyof typeof DEFAULT_PORTS;
  tls: boolean;
  /** The server, the sentinels, or some of a cluster's nodes. */
  nodes: { host: string; port: number }[];
  username?: string;
  password?: string;
  db: number;
  options: Partial<Record<(typeof OPTIONS.sentinel)[number], string>>;
}

/** Reads `REDIS_URL`. No error repeats any part of it, as a misplaced password could be anywhere. */
export function parseRedisUrl(text: string): RedisAddress {
  const [, scheme, kind = 'single', credentials, hosts, rest = ''] = FORM.exec(text) ?? [];
  const urls = hosts
    ? hosts.split(',').map((host) => `${scheme}://${credentials ?? ''}@${host}${rest}`)
    : [text];
  if (!urls.every(isServerUrl)) {
    refuse(
      hosts || !/^[^?]*,/.test(text.replace(/.*@/, ''))
        ? 'be a URL such as redis://127.0.0.1:6379, with any password percent-encoded'
        : 'begin with redis+sentinel:// or redis+cluster:// to name several hosts',
    );
  }
  const parsed = urls.map((url) => new URL(url));
  const { protocol, username, password, pathname, searchParams } = parsed[0]!;
  const address: RedisAddress = {
    kind: kind as RedisAddress['kind'],
    tls: protocol === 'rediss:',
    nodes: parsed.map(({ hostname, port }) => ({
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port) || DEFAULT_PORTS[kind as RedisAddress['kind']],
    })),
    username: decode(username),
    password: decode(password),
    db: Number(pathname.slice(1)),
    options: Object.fromEntries(searchParams),
  };
  checkParts(address);
  return address;
}

function isServerUrl(text: string): boolean {
  const url = URL.parse(text);
  return /^rediss?:$/.test(url?.protocol ?? '') && /^[^,]+$/.test(url!.hostname);
}

function decode(part: string): string | undefined {
  try {
    return decodeURIComponent(part) || undefined;
  } catch {
    return refuse('have each % in its user name and password written as %25');
  }
}

function checkParts({ kind, tls, db, options }: RedisAddress): void {
  if (!tls && TLS_OPTIONS.some((name) => name in options))
    refuse('begin with rediss to have TLS options');
  if (!options.tlsCertFile !== !options.tlsKeyFile)
    refuse('have both tlsCertFile and tlsKeyFile, or neither');
  // ioredis takes any of its own options from a single server's URL.
  if (kind === 'single') return;

  const known: readonly string[] = OPTIONS[kind];
  if (Object.keys(options).some((name) => !known.includes(name)))
    refuse(`have no options other than ${known.join(', ')}`);
  if (kind === 'sentinel' && !options.master)
    refuse('name the master, as in redis+sentinel://a:26379,b:26379?master=mymaster');
  if (kind === 'sentinel' && !(Number.isInteger(db) && db >= 0))
    refuse("have a database's number as its path, or no path");
  if (kind === 'cluster' && db !== 0) refuse('have no path, as a cluster has only one database');
  if (kind === 'cluster' && /[{}]/.test(options.keyPrefix ?? ''))
    refuse('have no braces in keyPrefix, as they would decide the slot of every key');
}

function refuse(duty: string): never {
  throw new SetupError(`REDIS_URL must ${duty}.`);
}
