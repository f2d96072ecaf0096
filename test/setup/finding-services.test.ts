import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { startLocalServices, type LocalServices } from '../../src/cli/services/index.js';
import { until, untilGone } from './support/command.js';
import { descendantsOf } from './support/processes.js';
import { Sandbox } from './support/sandbox.js';

// These tests are about where a server comes from, so stand-ins play Redis and its installers.
const FAKE_REDIS = `
  const port = process.env.SERVICE_PORT ?? process.argv[process.argv.indexOf('--port') + 1];
  require('net').createServer((socket) => socket.end('+PONG\\r\\n')).listen(port, '127.0.0.1');`;

const RECORD_CALL = `
  const fs = require('fs');
  const args = process.argv.slice(2);
  fs.appendFileSync(__dirname + '/../calls', args.join(' ') + '\\n');`;

const FAKE_MICROMAMBA = `${RECORD_CALL}
  const bin = args[args.indexOf('--prefix') + 1] + '/bin';
  fs.mkdirSync(bin, { recursive: true });
  const source = process.env.STALL ? 'half written' : ${JSON.stringify(FAKE_REDIS)};
  fs.writeFileSync(bin + '/redis-server', '#!' + process.execPath + '\\n' + source, { mode: 0o755 });
  if (process.env.STALL) setInterval(() => {}, 1000);`;

const FAKE_DOCKER = `${RECORD_CALL} if (args.includes('up')) { ${FAKE_REDIS} }`;

describe('finding a service', () => {
  let box: Sandbox;
  beforeEach(() => (box = new Sandbox()));
  afterEach(() => box.dispose());

  const calls = (): string[] =>
    existsSync(box.path('calls')) ? readFileSync(box.path('calls'), 'utf8').trim().split('\n') : [];

  async function start(
    options: { data?: string; env?: NodeJS.ProcessEnv; signal?: AbortSignal } = {},
  ): Promise<LocalServices> {
    const services = await startLocalServices({
      dataDir: box.path(options.data ?? 'data'),
      env: {
        PATH: box.path('bin'),
        EVERTURN_CACHE_DIR: box.path('cache'),
        TEMPORAL_ADDRESS: 'temporal.test:7233',
        MONGODB_URI: 'mongodb://mongodb.test',
        ...options.env,
      },
      report: () => undefined,
      signal: options.signal,
    });
    box.defer(() => services.stop());
    return services;
  }

  it('uses an address from the settings before a program on PATH', async () => {
    box.fakeProgram('redis-server', RECORD_CALL);
    const services = await start({ env: { REDIS_URL: 'redis://redis.test' } });
    assert.equal(services.redisUrl, 'redis://redis.test');
    assert.equal(services.temporalUiUrl, undefined);
    assert.deepEqual(calls(), []);
  });

  it('uses a program on PATH before installing one', async () => {
    box.fakeProgram('redis-server', FAKE_REDIS);
    box.fakeProgram('micromamba', FAKE_MICROMAMBA);
    assert.match((await start()).redisUrl, /^redis:\/\/127\.0\.0\.1:\d+$/);
    assert.deepEqual(calls(), []);
  });

  it('installs once, from conda-forge alone, when two commands start together', async () => {
    box.fakeProgram('micromamba', FAKE_MICROMAMBA);
    box.fakeProgram('docker', FAKE_DOCKER);
    const [first, second] = await Promise.all([start({ data: 'a' }), start({ data: 'b' })]);
    assert.notEqual(first.redisUrl, second.redisUrl);
    assert.equal(calls().length, 1);
    assert.match(calls().join(), /--override-channels -c conda-forge .* redis-server$/);
  });

  it('ends an interrupted install, and does it over the next time', async () => {
    box.fakeProgram('micromamba', FAKE_MICROMAMBA);
    const before = new Set(descendantsOf(process.pid).map(({ pid }) => pid));
    const interrupt = new AbortController();
    const starting = start({ env: { STALL: '1' }, signal: interrupt.signal });
    await until(
      () => existsSync(box.path('cache/redis-server/bin/redis-server')),
      () => 'the install did not begin',
    );
    const installers = descendantsOf(process.pid).filter(({ pid }) => !before.has(pid));
    interrupt.abort();
    await assert.rejects(starting, { name: 'AbortError' });
    await untilGone(installers);

    assert.ok((await start()).process('redis').pid);
    assert.equal(calls().length, 2);
  });

  it('falls back on compose when the install fails', async () => {
    box.fakeProgram('micromamba', 'process.exit(1)');
    box.fakeProgram('docker', FAKE_DOCKER);
    await start();
    assert.match(calls().at(-1) ?? '', /^compose -f .*docker\/compose\.yaml -p \S+ up redis$/);
  });

  it("shows the installer's complaint when nothing else is left to try", async () => {
    box.fakeProgram('micromamba', 'console.error("no space left"); process.exit(1)');
    await assert.rejects(start(), {
      name: 'SetupError',
      message: /failed.*no space left.*REDIS_URL/s,
    });
  });

  it('shows the end of the log of a service that fails to start, and frees the folder', async () => {
    box.fakeProgram('redis-server', 'console.log("bad file format"); process.exit(1)');
    await assert.rejects(start(), {
      name: 'SetupError',
      message: /^Redis failed to start.*redis\.log:\n {2}bad file format$/,
    });
    box.fakeProgram('redis-server', FAKE_REDIS);
    assert.ok((await start()).process('redis').pid);
  });
});
