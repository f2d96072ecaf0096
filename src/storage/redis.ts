import type { ConnectionOptions } from 'node:tls';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { ServiceUnavailableError } from '../protocol/errors.js';
import { parseRedisUrl, type RedisAddress } from '../protocol/redis-url.js';
import { GuardedMasterConnector, GuardedTlsConnector } from './redis-connectors.js';
import { redisTlsOptions } from './tls-settings.js';

export type RedisClient = Redis | Cluster;
type CommonOptions = RedisOptions & { tls?: ConnectionOptions };

const CONNECT_TIMEOUT_MS = 2_000;
const COMMAND_TIMEOUT_MS = 3_000;
/** A connection that owes an answer for this long is replaced. A frozen server closes none. */
const SILENCE_MS = 6_000;
const PING_EVERY_MS = 5_000;
const REFRESH_SLOTS_MS = 5_000;
/** They lie in different thirds of a cluster's slots. */
const PROBE_KEYS = ['everturn:{a}', 'everturn:{b}', 'everturn:{c}'];

const WHEN_CUT_OFF = {
  redis: 'If the server has TLS, REDIS_URL must begin with rediss.',
  // The server's alert, which says so, can be lost with the connection.
  rediss: 'If the server asks for a certificate, check tlsCertFile and tlsKeyFile in REDIS_URL.',
};

const retryStrategy = (tries: number): number => Math.min(tries * 50, 500);

/** Commands fail at once while Redis is away, and the connection mends itself. */
const FAIL_FAST = {
  enableOfflineQueue: false,
  // Callers repeat a command themselves, when they know that it is still wanted.
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  retryStrategy,
  // The server has become a replica, and its name or the sentinels now lead to another.
  reconnectOnError: ({ message }) => message.includes('READONLY'),
} satisfies RedisOptions;

/** Why each sentinel cannot be reached. ioredis may say only that its connection is closed. */
const sentinelFaults = new WeakMap<Redis, Map<string, string>>();

/** One process's connections to a Redis server, to the master that sentinels name, or to a cluster. */
export class RedisConnections {
  readonly commands: RedisClient;
  readonly subscriptions: Redis;
  private readonly kind: RedisAddress['kind'];
  private readonly scheme: 'redis' | 'rediss';
  private readonly pings: NodeJS.Timeout;
  /** Why connecting has failed. A command's own error says only that there is no connection. */
  private fault: Error | undefined;

  constructor(url: string) {
    const address = parseRedisUrl(url);
    const { username, password, options } = address;
    const common: CommonOptions = {
      username,
      password,
      tls: redisTlsOptions(address),
      Connector: address.tls ? GuardedTlsConnector : undefined,
      keyPrefix: options.keyPrefix,
      connectTimeout: CONNECT_TIMEOUT_MS,
      commandTimeout: COMMAND_TIMEOUT_MS,
      socketTimeout: SILENCE_MS,
    };
    this.kind = address.kind;
    this.scheme = address.tls ? 'rediss' : 'redis';
    if (address.kind === 'cluster') {
      this.commands = connectCluster(address, common);
      this.subscriptions = connectAnyNode(this.commands, address, common);
    } else {
      const connect = (): Redis =>
        address.kind === 'sentinel'
          ? connectMaster(address, common)
          : new Redis(url, { ...FAIL_FAST, ...common });
      [this.commands, this.subscriptions] = [connect(), connect()];
    }

    const note = (error: Error): void => void (this.fault = error);
    this.commands.on('error', this.commands.isCluster ? () => {} : note);
    this.commands.on('ready', () => (this.fault = undefined));
    this.subscriptions.on('error', note).on('sentinelError', note);
    // A listener sends nothing by itself, and so would never notice a server's silence.
    const ping = (): void => void this.subscriptions.ping().catch(() => {});
    this.pings = setInterval(ping, PING_EVERY_MS).unref();
  }

  async ping(): Promise<void> {
    try {
      await Promise.all([this.commands.ping(), this.subscriptions.ping()]);
    } catch (error) {
      throw this.explained(error as Error);
    }
  }

  /** Makes sure that keys can be reached too. A sentinel or one node of a cluster answers any ping. */
  async prepare(): Promise<void> {
    await this.ping();
    try {
      await Promise.all(PROBE_KEYS.map((key) => this.commands.exists(key)));
    } catch (cause) {
      const { message } = cause as Error;
      if (this.kind !== 'single' || !/^(MOVED|ERR unknown command)/.test(message)) throw cause;
      const [what, kind] = message.startsWith('MOVED')
        ? ['a node of a cluster', 'cluster']
        : ['a sentinel', 'sentinel'];
      const start = `${this.scheme}+${kind}://`;
      throw new Error(`This is ${what}, so REDIS_URL must begin with ${start}.`, { cause });
    }
  }

  close(): void {
    clearInterval(this.pings);
    this.commands.disconnect();
    this.subscriptions.disconnect();
  }

  private explained(error: Error): Error {
    if (this.kind === 'cluster' && this.subscriptions.status === 'ready')
      return new Error('The server answers, but is not part of a cluster that serves every slot.');
    const { message, code } = (this.fault ?? error) as NodeJS.ErrnoException;
    const faults = [...(sentinelFaults.get(this.subscriptions)?.values() ?? [])];
    if (message.includes('Connection is closed') && faults.length > 0)
      return new Error(`No sentinel can be reached. ${faults.join('. ')}`);
    if (code === 'ECONNRESET' || code === 'EPIPE')
      return new Error(`${message}. ${WHEN_CUT_OFF[this.scheme]}`);
    if (message.includes('enableOfflineQueue')) return new Error('There is no connection yet.');
    // A name with several addresses fails with a code and no message.
    return new Error(message || code);
  }
}

/** ioredis makes its own connections to the sentinels, and has no public way to them. */
function guardSentinels(redis: Redis, { Connector }: CommonOptions): void {
  const { connector } = redis as unknown as {
    connector: { connectToSentinel: (endpoint: unknown, options?: RedisOptions) => Redis };
  };
  const faults = new Map<string, string>();
  sentinelFaults.set(redis, faults);
  const connect = connector.connectToSentinel.bind(connector);
  connector.connectToSentinel = (endpoint, options) => {
    const sentinel = connect(endpoint, { ...options, Connector });
    const address = `${sentinel.options.host}:${sentinel.options.port}`;
    return sentinel
      .on('error', ({ message }) => faults.set(address, `${address}: ${message}`))
      .on('ready', () => faults.delete(address));
  };
}

function connectMaster({ nodes, db, options }: RedisAddress, common: CommonOptions): Redis {
  const redis = new Redis({
    ...FAIL_FAST,
    ...common,
    Connector: GuardedMasterConnector,
    lazyConnect: true,
    db,
    name: options.master,
    sentinels: nodes,
    sentinelUsername: options.sentinelUsername,
    sentinelPassword: options.sentinelPassword,
    sentinelTLS: common.tls,
    enableTLSForSentinelMode: common.tls !== undefined,
    sentinelCommandTimeout: COMMAND_TIMEOUT_MS,
    sentinelRetryStrategy: retryStrategy,
    sentinelReconnectStrategy: () => PING_EVERY_MS,
    // Leaves a deposed master at once. It would go on taking writes, and then lose them.
    failoverDetector: true,
  });
  guardSentinels(redis, common);
  redis.connect().catch(() => {});
  return redis;
}

function connectCluster({ nodes }: RedisAddress, redisOptions: CommonOptions): Cluster {
  const cluster = new Cluster(nodes, {
    redisOptions,
    enableOfflineQueue: false,
    // Otherwise a command that was cut off is sent again, and its caller never knows.
    retryDelayOnFailover: 0,
    clusterRetryStrategy: retryStrategy,
    slotsRefreshInterval: REFRESH_SLOTS_MS,
    slotsRefreshTimeout: COMMAND_TIMEOUT_MS,
    // Certificates are made out to names, so the names must reach the connections.
    dnsLookup: (name, resolved) => resolved(null, name),
  });
  // By itself a node connects on its first command, and refuses those that follow meanwhile.
  return cluster.on('+node', (node: Redis) => void node.connect().catch(() => {}));
}

/**
 * A cluster passes each message to every node. ioredis's own subscriber changes nodes without
 * telling, and so listeners would not learn that they may have missed something.
 */
function connectAnyNode(cluster: Cluster, { nodes }: RedisAddress, common: CommonOptions): Redis {
  let index = Math.floor(Math.random() * nodes.length);
  const redis = new Redis({ ...FAIL_FAST, ...common, ...nodes[index] });
  return redis.on('reconnecting', () => {
    const known = [...nodes, ...cluster.nodes().map(({ options }) => options)];
    const { host, port } = known[++index % known.length]!;
    Object.assign(redis.options, { host, port });
  });
}

export async function fromRedis<Result>(command: Promise<Result>): Promise<Result> {
  try {
    return await command;
  } catch (cause) {
    throw new ServiceUnavailableError('Redis', { cause });
  }
}
