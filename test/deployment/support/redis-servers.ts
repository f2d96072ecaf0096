import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { REDIS } from '../../../src/cli/services/catalog.js';
import { until } from '../../support/until.js';
import { authority, client, server } from './certificates.js';
import type { Servers } from './servers.js';

export const PASSWORD = 'hunter2/@:%,';
export const SENTINEL_PASSWORD = 'hunter2&sentinel';
export const CREDENTIALS = `:${encodeURIComponent(PASSWORD)}@`;
export const TLS_OPTIONS = `tlsCAFile=${authority.cert}&tlsCertFile=${client.cert}&tlsKeyFile=${client.key}`;
const SLOTS = 16_384;

export type RedisNode = Awaited<ReturnType<typeof startRedis>>;

/** With `tls`, it asks each client for a certificate. */
export async function startRedis(
  servers: Servers,
  { tls = false, sentinel = false, lines = [] as string[] } = {},
) {
  const port = await servers.port();
  const password = sentinel ? SENTINEL_PASSWORD : PASSWORD;
  const file = join(servers.folder(port), 'redis.conf');
  const secure = [
    ...['port 0', `tls-port ${port}`, 'tls-cluster yes', 'tls-replication yes'],
    ...[`tls-cert-file ${server.cert}`, `tls-key-file ${server.key}`],
    `tls-ca-cert-file ${authority.cert}`,
  ];
  writeFileSync(
    file,
    [
      ...['bind 127.0.0.1', `dir ${servers.folder(port)}`, `requirepass "${password}"`],
      ...(tls ? secure : [`port ${port}`]),
      ...(sentinel ? [] : [`masterauth "${password}"`, 'save ""', 'repl-diskless-sync-delay 0']),
      ...lines,
    ].join('\n'),
  );

  async function ask(...[command, ...args]: (string | number)[]) {
    const redis = new Redis(port, '127.0.0.1', {
      password,
      enableReadyCheck: false,
      retryStrategy: () => null,
      tls: tls ? { ca: authority.certText, cert: client.certText, key: client.keyText } : undefined,
    }).on('error', () => {});
    return redis.call(String(command), ...args).finally(() => redis.disconnect());
  }
  const service = await servers.start(REDIS, [file, ...(sentinel ? ['--sentinel'] : [])], () =>
    ask('PING').then(Boolean, () => false),
  );
  return { port, address: `127.0.0.1:${port}`, service, ask };
}

const follows = (replica: RedisNode) =>
  until('the replica follows', async () =>
    (await replica.ask('INFO', 'replication')).includes('master_link_status:up'),
  );

/** From now on the replica gets nothing from its master, so a failover loses what is written. */
export async function cutOff(replica: RedisNode) {
  await replica.ask('CONFIG', 'SET', 'masterauth', 'wrong');
  await replica.ask('CLIENT', 'KILL', 'TYPE', 'master');
}

/** One sentinel is a quorum of its own. */
export async function startSentinel(servers: Servers, { tls = false } = {}) {
  const master = await startRedis(servers, { tls });
  const replica = await startRedis(servers, { tls, lines: [`replicaof 127.0.0.1 ${master.port}`] });
  await follows(replica);
  const lines = [
    `sentinel monitor main 127.0.0.1 ${master.port} 1`,
    `sentinel auth-pass main "${PASSWORD}"`,
    'sentinel down-after-milliseconds main 4000',
  ];
  const sentinel = await startRedis(servers, { tls, sentinel: true, lines });
  await until('the sentinel knows the replica', async () =>
    JSON.stringify(await sentinel.ask('SENTINEL', 'REPLICAS', 'main')).includes('"ok"'),
  );
  // Nothing listens on the first.
  const hosts = `127.0.0.1:${await servers.port()},${sentinel.address}`;
  const options = `master=main&sentinelPassword=${encodeURIComponent(SENTINEL_PASSWORD)}`;
  const url = tls
    ? `rediss+sentinel://${CREDENTIALS}${hosts}?${options}&${TLS_OPTIONS}`
    : `redis+sentinel://${CREDENTIALS}${hosts}?${options}`;
  return { master, replica, sentinel, url };
}

/** Three masters with a replica each, over TLS. */
export async function startCluster(servers: Servers) {
  const shards = [];
  for (const index of [0, 1, 2]) {
    const [master, replica] = await Promise.all([startNode(servers), startNode(servers)]);
    const [first, next] = [index, index + 1].map((third) => Math.floor((SLOTS * third) / 3));
    await master.ask('CLUSTER', 'ADDSLOTSRANGE', first!, next! - 1);
    await master.ask('CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
    shards.push({ master, replica, next: next! });
  }
  const nodes = shards.flatMap(({ master, replica }) => [master, replica]);
  for (const [index, node] of nodes.entries())
    for (const other of nodes.slice(0, index))
      await node.ask('CLUSTER', 'MEET', '127.0.0.1', other.port, other.busPort);
  for (const { master, replica } of shards) {
    const id = await master.ask('CLUSTER', 'MYID');
    await until('the replica knows its master', () =>
      replica.ask('CLUSTER', 'REPLICATE', id).catch(() => false),
    );
  }
  await Promise.all(shards.map(({ replica }) => follows(replica)));
  for (const node of nodes)
    await until('every node knows the cluster', async () => {
      const roles = (await node.ask('CLUSTER', 'NODES')).match(/slave/g);
      return roles?.length === 3 && (await node.ask('CLUSTER', 'INFO')).includes('state:ok');
    });
  const hosts = shards.map(({ master }) => master.address).join();
  return {
    shards,
    url: `rediss+cluster://${CREDENTIALS}${hosts}?${TLS_OPTIONS}`,
    async shardOf(key: string) {
      const slot = await shards[0]!.replica.ask('CLUSTER', 'KEYSLOT', key);
      return shards.find(({ next }) => slot < next)!;
    },
  };
}

async function startNode(servers: Servers) {
  const busPort = await servers.port();
  const lines = [
    ...['cluster-enabled yes', `cluster-port ${busPort}`, 'cluster-node-timeout 4000'],
    'cluster-replica-validity-factor 0',
  ];
  return { ...(await startRedis(servers, { tls: true, lines })), busPort };
}
