import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import type { Finding } from '../../src/cli/doctor/finding.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { call } from '../support/sessions.js';
import { useUser } from './user.js';

const SERVICES = { Temporal: 'TEMPORAL_ADDRESS', MongoDB: 'MONGODB_URI', Redis: 'REDIS_URL' };

describe('everturn doctor', () => {
  const stack = useStack({});
  const user = useUser();
  const api = () => ({ EVERTURN_URL: stack.url, EVERTURN_SECRET_KEY: stack.key });
  const addresses = () => ({
    TEMPORAL_ADDRESS: stack.services.temporalAddress,
    MONGODB_URI: stack.mongodbUri,
    REDIS_URL: stack.services.redisUrl,
  });

  // It finds no program but the stand-ins of a test.
  beforeEach(() => {
    Object.assign(user().env, { PATH: user().path('bin'), MAMBA_EXE: '', CONDA_EXE: '' });
  });

  /** Each subject's findings, as text. The exit code and `ok` must agree with them. */
  async function examine(env: NodeJS.ProcessEnv, ...flags: string[]) {
    const { code, stdout, stderr } = await user().does(['doctor', '--json', ...flags], { env });
    assert.equal(stderr, '');
    const { ok, findings } = JSON.parse(stdout) as { ok: boolean; findings: Finding[] };
    const healthy = findings.every(({ status }) => status !== 'fault');
    assert.deepEqual([code, ok], [healthy ? 0 : 1, healthy]);
    const texts: Record<string, string> = {};
    for (const { check, status, detail, fix } of findings)
      texts[check] = `${texts[check] ?? ''}${status}: ${detail}${fix ? ` Fix: ${fix}` : ''}\n`;
    return texts;
  }

  it('finds no fault in a healthy installation', async () => {
    const report = await user().reads(['doctor'], { env: { ...addresses(), ...api() } });
    for (const check of ['Settings', ...Object.keys(SERVICES), 'API', 'Workers'])
      assert.match(report, new RegExp(`^ok +${check} `, 'm'));
    assert.match(report, /No faults found\.\n$/);
  });

  it('names every wrong setting at once', async () => {
    user().write('.env', 'EVERTURN_PORT=eighty\nEVERTURN_SECRET_KEY=hunter2');
    const { Settings } = await examine({});
    assert.match(Settings!, /^fault: EVERTURN_PORT must be .* Fix: /m);
    assert.match(Settings!, /^fault: EVERTURN_SECRET_KEY must be at least/m);
    assert.doesNotMatch(Settings!, /hunter2/);
  });

  it('names a keys file that is missing', async () => {
    const { Settings } = await examine({ EVERTURN_KEYS_FILE: 'tenants.keys' });
    assert.match(Settings!, /^fault: .*tenants\.keys.* Fix: /);
  });

  it('says where dev would get a service that has no address', async () => {
    const program = user().fakeProgram('redis-server', 'process.exit(1)');
    const { Redis, MongoDB } = await examine({});
    assert.equal(Redis, `ok: REDIS_URL is not set. \`everturn dev\` will start ${program}.\n`);
    assert.match(
      MongoDB!,
      /^fault: .*no way to get mongod\. Fix: Set MONGODB_URI\. Or: .*install/s,
    );
  });

  it('names the variable of each service that is down, and no password', async () => {
    const dead = await user().deadAddress();
    const report = await examine({
      TEMPORAL_ADDRESS: dead,
      MONGODB_URI: `mongodb://me:hunter2@${dead}/chats`,
      REDIS_URL: `redis://me:hunter2@${dead}`,
    });
    for (const [name, variable] of Object.entries(SERVICES))
      assert.match(
        report[name]!,
        new RegExp(`^fault: .*Fix: Start ${name}, or correct ${variable}`, 's'),
      );
    assert.doesNotMatch(JSON.stringify(report), /hunter2/);
  });

  it('tells a wrong namespace or password from a service that is down', async () => {
    const withLogin = (address: string) => address.replace('//', '//nobody:hunter2@');
    const { Temporal, MongoDB, Redis } = await examine({
      ...addresses(),
      TEMPORAL_NAMESPACE: 'absent',
      MONGODB_URI: withLogin(stack.mongodbUri),
      REDIS_URL: withLogin(stack.services.redisUrl),
    });
    assert.match(Temporal!, /^fault: .*namespace create --namespace absent/s);
    assert.match(MongoDB!, /^fault: .*the password in MONGODB_URI/s);
    assert.match(Redis!, /^fault: .*the password in REDIS_URL/s);
  });

  it('warns of a Redis that evicts, and creates nothing in MongoDB', async () => {
    await stack.redis.config('SET', 'maxmemory-policy', 'allkeys-lru');
    stack.afterTest(() => stack.redis.config('SET', 'maxmemory-policy', 'noeviction'));
    const name = `unused-${randomUUID().slice(0, 8)}`;
    const MONGODB_URI = new URL(name, stack.mongodbUri).href;
    const { Redis, MongoDB } = await examine({ ...addresses(), MONGODB_URI });
    assert.match(Redis!, /^warning: .*allkeys-lru.* Fix: .*noeviction/m);
    assert.match(MongoDB!, /^ok: /);
    const { databases } = await stack.mongo.admin().listDatabases();
    assert.ok(!databases.some((database) => database.name === name));
  });

  it('reports agents that do not load, or never finish loading', async () => {
    user().write('agents.ts', 'console.log("noise"); export default {{');
    assert.match((await examine(api())).Agents!, /^fault: .*agents\.ts:1.*Fix: Correct agents/s);
    user().write('agents.ts', 'for (;;);');
    const { Agents } = await examine(api(), '--timeout', '2s');
    assert.match(Agents!, /^fault: No answer within 2 s/);
  });

  it('warns of an agent that no worker has, and of a sandbox without isolation', async () => {
    user().link();
    user().write(
      'agents.mjs',
      `import { defineAgent } from 'everturn';
       import { local } from 'everturn/sandbox';
       import { mockModel } from 'everturn/testing';
       export default defineAgent({ id: 'new', model: mockModel(), sandbox: { driver: local() } });`,
    );
    const { Agents, Sandbox, Workers } = await examine(api());
    assert.equal(Agents, 'ok: agents.mjs has new.\n');
    assert.match(Sandbox!, /^warning: .* without isolation/);
    assert.match(Workers!, /^warning: None has new /m);
  });

  it('tells an API that is down from a wrong key', async () => {
    const dead = `http://${await user().deadAddress()}`;
    assert.match((await examine(api(), '--url', dead)).API!, /^fault: Cannot reach.*Fix: Start/);
    const { API } = await examine({ ...api(), EVERTURN_SECRET_KEY: 'another-key-of-full-length' });
    assert.match(API!, /^fault: .*refuses the key.*Fix: Set EVERTURN_SECRET_KEY/);
  });

  it('finds that no worker is left', async () => {
    await stack.worker.kill('SIGTERM');
    const workers = async () => (await call(stack, 'GET /api/v1/workers')).body.data;
    await until('the worker is gone', async () => (await workers()).length === 0);
    assert.match(
      (await examine(api())).Workers!,
      /^fault: None is live.*Fix: Run `everturn worker/,
    );
  });
});
