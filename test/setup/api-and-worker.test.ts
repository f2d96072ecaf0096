import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync } from 'node:fs';
import { packageFile } from '../../src/cli/package-files.js';
import { startLocalServices } from '../../src/cli/services/index.js';
import { askEcho, ECHO_AGENT } from './support/chat.js';
import { CLEAN_ENV, Sandbox } from './support/sandbox.js';

const KEY = 'a-key-that-is-long-enough-to-pass';

describe('everturn api and everturn worker', function () {
  this.timeout(180_000);
  let box: Sandbox;
  beforeEach(() => (box = new Sandbox()));
  afterEach(() => box.dispose());

  it('wait for services that start later, chat, and end cleanly on SIGTERM', async () => {
    const dataDir = box.path('data');
    const services = await startLocalServices({ dataDir, env: CLEAN_ENV, report: () => undefined });
    box.defer(() => services.stop());
    const servers = (['temporal', 'mongodb', 'redis'] as const).map(services.process);
    await Promise.all(servers.map((server) => server.kill('SIGTERM')));

    box.write(
      '.env',
      `TEMPORAL_ADDRESS=${services.temporalAddress}
       MONGODB_URI=${services.mongodbUri}
       REDIS_URL=${services.redisUrl}`,
    );
    mkdirSync(box.path('node_modules'));
    symlinkSync(packageFile('.'), box.path('node_modules/everturn'));
    symlinkSync(packageFile('node_modules/ai'), box.path('node_modules/ai'));
    const worker = box.everturn(['worker', '--agents', box.write('agents.ts', ECHO_AGENT)]);
    const api = box.everturn(['api', '--port', '0'], { EVERTURN_SECRET_KEY: KEY });
    const [, origin = ''] = await api.waitFor(/"url":"([^"]+)","msg":"api listening"/);
    await worker.waitFor(/waiting/i);
    assert.equal((await fetch(`${origin}/healthz`)).status, 200);
    assert.equal((await fetch(`${origin}/readyz`)).status, 503);

    await Promise.all(servers.map((server) => server.start()));
    await Promise.all([api.waitFor(/"api ready"/), worker.waitFor(/"worker ready"/)]);
    assert.equal(await askEcho({ origin, key: KEY }, 'one'), 'You said: one');
    // The agent leaves a rejected promise behind on every turn.
    await worker.waitFor(/nobody awaits this.*"unhandled rejection"/);
    assert.equal(await askEcho({ origin, key: KEY }, 'two'), 'You said: two');

    for (const command of [api, worker]) {
      process.kill(command.pid, 'SIGTERM');
      assert.equal(await command.exited, 0, command.output);
      for (const line of command.stdout.trim().split('\n')) assert.ok(JSON.parse(line).msg, line);
    }
  });

  it('api refuses to start without a secret key', async () => {
    const api = box.everturn(['api', '--port', '0']);
    assert.equal(await api.exited, 1);
    assert.match(api.output, /^EVERTURN_SECRET_KEY must be .* not set\.\n$/);
  });

  it('api says in one line that its port is taken', async () => {
    const port = await box.occupyPort();
    const api = box.everturn(['api', '--port', String(port)], {
      EVERTURN_SECRET_KEY: KEY,
      TEMPORAL_ADDRESS: `127.0.0.1:${port}`,
      MONGODB_URI: `mongodb://127.0.0.1:${port}`,
      REDIS_URL: `redis://127.0.0.1:${port}`,
    });
    assert.equal(await api.exited, 1);
    assert.match(api.output, new RegExp(`^Port ${port} on 127.0.0.1 is taken\\..*\n$`));
  });

  it('worker reads .env before the agents file, and shows where that file fails', async () => {
    box.write('.env', 'GREETING=from the file');
    box.write('agents.mjs', '\nthrow new Error(process.env.GREETING);');
    const worker = box.everturn(['worker', '--agents', 'agents.mjs']);
    assert.equal(await worker.exited, 1);
    assert.match(worker.output, /from the file.*agents\.mjs:2/s);
    assert.doesNotMatch(worker.output, /node_modules/);
  });
});
