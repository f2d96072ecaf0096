import assert from 'node:assert/strict';
import { RedisConnections } from '../../src/storage/redis.js';
import { asked, finishes, waitsFor } from '../scale/kit.js';
import { outKeyOf } from '../support/inspect.js';
import { echo } from '../support/prompts.js';
import { call, newSession } from '../support/sessions.js';
import { until } from '../support/until.js';
import { authority, otherAuthority } from './support/certificates.js';
import { assertAllPathsWork, assertChatsOutlast, useInstallation } from './support/chats.js';
import { assertOutlivesClosingMidHandshake } from './support/closing.js';
import {
  CREDENTIALS,
  cutOff,
  SENTINEL_PASSWORD,
  startCluster,
  startRedis,
  startSentinel,
  TLS_OPTIONS,
} from './support/redis-servers.js';
import { useServers } from './support/servers.js';
import { assertComplains, assertEachComplains } from './support/waiting.js';

describe('on a Redis Cluster with TLS', () => {
  const env: NodeJS.ProcessEnv = { EVERTURN_TOKEN_REQUESTS_PER_MINUTE: '2' };
  let cluster: Awaited<ReturnType<typeof startCluster>>;
  useServers(async (servers) => (env.REDIS_URL = (cluster = await startCluster(servers)).url));
  const stack = useInstallation(env);

  it('replies stream and stop, and sandboxes answer', () => assertAllPathsWork(stack));

  it('sessions spread over all masters, under the key names of a single server', async () => {
    stack.model.answer(echo);
    const used = new Set();
    await until('each master has a session', async () => {
      const chat = stack.chat();
      await chat.say('Hi');
      const key = await outKeyOf(chat);
      const { master } = await cluster.shardOf(key);
      assert.deepEqual([chat.text, await master.ask('EXISTS', key, `${key}:meta`)], ['re Hi', 2]);
      return used.add(master).size === 3;
    });
  });

  it("a token's requests are counted in the cluster, and not in one process", async () => {
    const { path, token } = await newSession(stack);
    const statuses = [];
    for (let count = 0; count < 3; count++)
      statuses.push((await call(stack, `GET ${path}`, undefined, { credential: token })).status);
    assert.deepEqual(statuses, [200, 200, 429]);
    const keys = cluster.shards.map(({ master }) => master.ask('KEYS', 'everturn:requests:*'));
    assert.equal((await Promise.all(keys)).flat().length, 1);
  });

  // Without Redis every turn may run, so only a turn that waits shows that the script works.
  it('a turn over a limit waits, and runs when the slot is free', async () => {
    await asked(stack, 'solo', 'first');
    const first = await stack.model.next();
    const second = await asked(stack, 'solo', 'second');
    await waitsFor(second, { kind: 'capacity', limit: 'agent' });
    const held = `everturn:{turns:${stack.name}}:held`;
    const { master } = await cluster.shardOf(held);
    assert.deepEqual([await master.ask('ZCARD', held), stack.model.all.length], [1, 1]);

    echo(first);
    echo(await stack.model.next());
    await finishes(second);
    await until('the slot is free', async () => (await master.ask('EXISTS', held)) === 0);
  });

  it('says so when the URL takes a node for a single server', async () => {
    const REDIS_URL = `rediss://${CREDENTIALS}${cluster.shards[0]!.master.address}?${TLS_OPTIONS}`;
    await assertComplains(stack, { REDIS_URL }, /must begin with rediss\+cluster:/);
  });

  it('says so when the password is wrong', async () => {
    const REDIS_URL = cluster.url.replace(CREDENTIALS, ':hunter2@');
    await assertComplains(stack, { REDIS_URL }, /WRONGPASS/);
  });

  it('outlives closing in the middle of a handshake', () =>
    assertOutlivesClosingMidHandshake(cluster.url));

  it('chats lose nothing when a master dies ahead of its replica', async () => {
    let shard: (typeof cluster.shards)[number];
    await assertChatsOutlast(stack, {
      async prepare(writing) {
        shard = await cluster.shardOf(await outKeyOf(writing));
        await cutOff(shard.replica);
      },
      strike: () => shard.master.service.kill('SIGKILL'),
    });
    assert.equal((await shard!.replica.ask('ROLE'))[0], 'master');
    assert.doesNotMatch(stack.logs.join('\n'), /hunter2/);
  });
});

describe('on Redis behind a sentinel', () => {
  const env: NodeJS.ProcessEnv = {};
  let set: Awaited<ReturnType<typeof startSentinel>>;
  useServers(async (servers) => {
    set = await startSentinel(servers);
    env.REDIS_URL = `${set.url}&keyPrefix=team:`;
  });
  const stack = useInstallation(env);

  it('replies stream and stop, and sandboxes answer, with all keys under the prefix', async () => {
    await assertAllPathsWork(stack);
    const keys: string[] = await set.master.ask('KEYS', '*');
    assert.deepEqual([...new Set(keys.map((key) => key.slice(0, 14)))], ['team:everturn:']);
  });

  it('says what is wrong with the URL', async () => {
    const { url, sentinel, master } = set;
    const direct = `redis://:${encodeURIComponent(SENTINEL_PASSWORD)}@${sentinel.address}`;
    await assertEachComplains(stack, (REDIS_URL) => ({ REDIS_URL }), [
      [direct, /must begin with redis\+sentinel:/],
      [url.replace('master=main', 'master=other'), /master/],
      [url.replace(/sentinelPassword=.*/, 'sentinelPassword=hunter2'), /WRONGPASS/],
      [url.replace(CREDENTIALS, ':hunter2@'), /WRONGPASS/],
      [`redis+cluster://${CREDENTIALS}${master.address}`, /not part of a cluster/],
    ]);
  });

  it('chats lose nothing when the master freezes ahead of its replica', async () => {
    await assertChatsOutlast(stack, {
      prepare: () => cutOff(set.replica),
      // Harder than a crash, which would at least close the connections.
      strike: async () => process.kill(set.master.service.pid!, 'SIGSTOP'),
    });
    assert.equal((await set.replica.ask('ROLE'))[0], 'master');
    assert.doesNotMatch(stack.logs.join('\n'), /hunter2/);
  });
});

describe('on Redis with TLS', () => {
  const env: NodeJS.ProcessEnv = {};
  let sentinelUrl: string;
  useServers(async (servers) => {
    const { address } = await startRedis(servers, { tls: true });
    env.REDIS_URL = `rediss://${CREDENTIALS}${address}/2?${TLS_OPTIONS}`;
    sentinelUrl = (await startSentinel(servers, { tls: true })).url;
  });
  const stack = useInstallation(env);

  it('replies stream and stop, and sandboxes answer', () => assertAllPathsWork(stack));

  it('reaches a master through a sentinel that has TLS too', async () => {
    const connections = new RedisConnections(sentinelUrl);
    stack.afterTest(() => connections.close());
    await until('it connects', () => connections.commands.status === 'ready');
    assert.equal(await connections.commands.set('written', 'yes'), 'OK');
  });

  it('outlives a socket that fails twice, as one with TLS can', async () => {
    for (const url of [env.REDIS_URL!, sentinelUrl]) {
      const connections = new RedisConnections(url);
      stack.afterTest(() => connections.close());
      const redis = connections.subscriptions;
      await until('it connects', () => redis.status === 'ready');
      for (const fault of ['reset', 'alert'])
        assert.doesNotThrow(() => redis.stream.emit('error', new Error(fault)));
    }
  });

  it('outlives closing in the middle of a handshake', async () => {
    for (const url of [env.REDIS_URL!, sentinelUrl]) await assertOutlivesClosingMidHandshake(url);
  });

  it('trusts no other authority or name, and says what is wrong', async () => {
    const url = env.REDIS_URL!;
    await assertEachComplains(stack, (REDIS_URL) => ({ REDIS_URL }), [
      [url.replace(authority.cert, otherAuthority.cert), /certificate/],
      [`${url}&tlsServerName=other.test`, /other\.test/],
      [url.replace(/&tlsCertFile.*/, ''), /certificate required|asks for a certificate/],
      [sentinelUrl.replace(authority.cert, otherAuthority.cert), /certificate/],
      [url.replace('rediss', 'redis').replace(/\?.*/, ''), /must begin with rediss/],
    ]);
  });
});
