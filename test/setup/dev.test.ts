import assert from 'node:assert/strict';
import { statSync } from 'node:fs';
import { packageFile } from '../../src/cli/package-files.js';
import { historyOf, printedEndpoint, textOf, type Endpoint } from './support/chat.js';
import { until, untilGone, type Command } from './support/command.js';
import { stillRunning, type ProcessInfo } from './support/processes.js';
import { Sandbox } from './support/sandbox.js';

const DEV = ['dev', '--agents', packageFile('examples/assistant.ts')];
const CURL_CHAT = 'curl-assistant';
const SERVERS = ['mongod', 'redis-server', 'temporal'];

function serversOf(dev: Command): ProcessInfo[] {
  return dev.descendants().filter(({ name }) => SERVERS.includes(name));
}

/** The command and all that it has started, which must include the three servers. */
function processesOf(dev: Command): ProcessInfo[] {
  assert.deepEqual(
    serversOf(dev)
      .map(({ name }) => name)
      .sort(),
    SERVERS,
  );
  return dev.descendants();
}

// One story on one data folder, since every start costs seconds.
describe('everturn dev', function () {
  this.timeout(180_000);
  let box: Sandbox;
  let dev: Command;
  let endpoint: Endpoint;
  let takenPort: number;

  async function start(port = 0): Promise<void> {
    dev = box.everturn([...DEV, '--port', String(port)]);
    endpoint = await printedEndpoint(dev);
  }

  before(async () => {
    box = new Sandbox();
    takenPort = await box.occupyPort();
    await start(takenPort);
  });
  after(() => box.dispose());

  it('moves to a free port when the wanted one is taken, and says so', async () => {
    const { port } = new URL(endpoint.origin);
    assert.match(dev.output, new RegExp(`Port ${takenPort} is taken.* ${port}`));
    assert.equal((await fetch(`${endpoint.origin}/readyz`)).status, 200);
  });

  it('prints the address of a working Temporal Web UI', async () => {
    const [, url = ''] = await dev.waitFor(/Temporal Web UI +(\S+)/);
    assert.match(await (await fetch(url)).text(), /<html/);
  });

  it('keeps its secret key where only the user can read it', () => {
    assert.equal(statSync(box.path('.everturn/secret-key')).mode & 0o777, 0o600);
  });

  it('prints a curl line that gets a new reply, with a tool call, each time it is pasted', async () => {
    const [line] = await dev.waitFor(/curl -.*/);
    for (let paste = 0; paste < 2; paste++) {
      const curl = box.run('sh', ['-c', line]);
      assert.equal(await curl.exited, 0, curl.output);
      assert.match(curl.output, /"tool-output-available".*"text-delta".*\[DONE\]/s);
    }
    const history = await historyOf(endpoint, CURL_CHAT);
    assert.deepEqual(
      history.map(({ role }) => role),
      ['user', 'assistant', 'user', 'assistant'],
    );
    assert.match(textOf(history.at(-1)), /Asia\/Tokyo.*scripted model/s);
  });

  it('refuses a second copy on the same data with one message', async () => {
    const second = box.everturn([...DEV, '--port', '0']);
    assert.equal(await second.exited, 1);
    assert.match(second.output, /^Another Everturn is already running on .*--data\.\n$/);
  });

  it('starts a service again when it dies', async () => {
    const redis = serversOf(dev).find(({ name }) => name === 'redis-server');
    assert.ok(redis);
    process.kill(redis.pid, 'SIGKILL');
    await dev.waitFor(/Redis has ended.*running again/s);
    await until(
      async () => (await fetch(`${endpoint.origin}/readyz`)).ok,
      () => dev.output,
    );
  });

  it('leaves no process behind after Ctrl-C', async () => {
    const started = processesOf(dev);
    dev.pressCtrlC();
    assert.equal(await dev.exited, 0, dev.output);
    assert.deepEqual(stillRunning(started), []);
  });

  it('finds the earlier chat and key on the next start', async () => {
    const { key } = endpoint;
    await start();
    assert.equal(endpoint.key, key);
    assert.equal((await historyOf(endpoint, CURL_CHAT)).length, 4);
  });

  it('leaves no service behind after kill -9, and starts again at once', async () => {
    const started = processesOf(dev);
    process.kill(dev.pid, 'SIGKILL');
    await dev.exited;
    await start();
    await untilGone(started);
    assert.equal((await historyOf(endpoint, CURL_CHAT)).length, 4);
  });

  it('leaves no process behind when its terminal closes', async () => {
    const started = processesOf(dev);
    process.kill(-dev.pid, 'SIGHUP');
    assert.equal(await dev.exited, 0, dev.output);
    assert.deepEqual(stillRunning(started), []);
  });

  it('leaves no process behind when interrupted while it starts', async () => {
    dev = box.everturn([...DEV, '--port', '0']);
    await until(
      () => serversOf(dev).length > 0,
      () => dev.output,
    );
    const started = dev.descendants();
    dev.pressCtrlC();
    assert.equal(await dev.exited, 0, dev.output);
    assert.deepEqual(stillRunning(started), []);
  });

  it('says what to install on a machine that has no way to get the services', async () => {
    const nowhere = box.path('nothing');
    const env = { PATH: nowhere, EVERTURN_CACHE_DIR: nowhere, MAMBA_EXE: '', CONDA_EXE: '' };
    dev = box.everturn(DEV, env);
    assert.equal(await dev.exited, 1);
    assert.match(
      dev.output,
      /^Everturn needs Temporal, MongoDB and Redis.*install.*REDIS_URL\.\n$/s,
    );
  });
});
