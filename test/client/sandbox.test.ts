import assert from 'node:assert/strict';
import { Everturn } from '../../src/sdk/client/index.js';
import { UNTIL_GO, useSandboxStack } from '../sandbox/kit.js';
import { toolsOf } from '../support/chat.js';
import { newSession } from '../support/sessions.js';
import { until } from '../support/until.js';
import { cuttingFetch } from './faulty-fetch.js';
import { openTab } from './open-tab.js';

describe('a sandbox in the client', () => {
  const stack = useSandboxStack();
  const client = (options = {}) =>
    new Everturn({ baseUrl: stack.url, secretKey: stack.key, ...options });
  let session: Awaited<ReturnType<typeof newSession>>;
  let sandbox: ReturnType<Everturn['sandbox']>;

  beforeEach(async () => {
    session = await newSession(stack, { taskIdentifier: 'box' });
    sandbox = client().sandbox(session.externalId);
  });

  it('moves files with a token, and runs and ends commands with the key', async () => {
    const own = client({ token: session.token }).sandbox(session.id);
    assert.equal((await own.status()).state, 'none');
    const bytes = Uint8Array.from([0, 255, 128, 10]);
    await own.upload('in/a +&#.bin', bytes.subarray(1));
    await own.upload('in/text', 'grüß');
    await own.upload('in/empty', new Blob([]));
    assert.deepEqual(await own.download('in/a +&#.bin'), bytes.slice(1));
    const sizes = (await own.list('in')).data.map(({ name, bytes }) => `${name} ${bytes}`);
    assert.deepEqual(sizes.sort(), ['a +&#.bin 3', 'empty 0', 'text 6']);
    await assert.rejects(own.download('none'), { code: 'file_not_found' });
    await assert.rejects(own.exec('ls'), { code: 'forbidden' });
    assert.match((await own.preview(8000)).url, /\/previews\//);

    const options = { stdin: ' dich', env: { CODE: '3' } };
    const { stdout, exitCode } = await sandbox.exec('cat in/text -; exit $CODE', options);
    assert.deepEqual([stdout, exitCode], ['grüß dich', 3]);
    const { id } = await sandbox.exec('echo up; sleep 60', { background: true });
    await until('it has written', async () => (await sandbox.output(id)).stdout === 'up\n');
    assert.equal((await sandbox.kill(id)).endedBy, 'killed');

    const abort = new AbortController();
    const aborted = sandbox.exec('sleep 60', { signal: abort.signal });
    const runs = async () => (await sandbox.status()).commands.some(({ running }) => running);
    await until('it runs', runs);
    abort.abort();
    await assert.rejects(aborted, { name: 'AbortError' });
    await until('it is killed', async () => !(await runs()));

    await sandbox.setNetwork(['api.localhost']);
    assert.deepEqual((await sandbox.status()).network, ['api.localhost']);
    await sandbox.delete();
    assert.equal((await sandbox.status()).state, 'none');
  });

  it('repeats an exec only when it was turned away', async () => {
    const exec = (options) => client(options).sandbox(session.id).exec('printf x >>runs');
    const losing = (answer: () => Response) => ({
      fetch: async (url, init) => (await (await fetch(url, init)).text(), answer()),
    });
    await assert.rejects(exec(losing(() => assert.fail('broken'))), /broken/);
    await assert.rejects(exec(losing(() => new Response('', { status: 503 }))), { status: 503 });

    const tokens = ['expired', stack.key];
    const refusals = [new Response('', { status: 429 })];
    await exec({
      token: () => tokens.shift(),
      fetch: async (url, init) => refusals.pop() ?? fetch(url, init),
    });
    assert.equal((await sandbox.exec('cat runs')).stdout, 'xxx');
  });

  it('gives live output once, across broken connections and in a tab that opens later', async () => {
    const open = (options = {}) => openTab(stack, session.externalId, { agent: 'box', ...options });
    const sender = open({ fetch: cuttingFetch({ afterBatches: 2 }) });
    const done = sender.sendMessage({ text: 'Run' });
    const next = 'until [ -e next ]; do sleep 0.05; done';
    const command = `echo one; echo oops >&2; ${next}; echo two; ${UNTIL_GO}`;
    (await stack.model.next())
      .toolCall('bash', { command }, 'a')
      .toolCall('bash', { command: `echo other; ${UNTIL_GO}` }, 'b')
      .finish();
    const outputs = (stdout: string) => ({
      a: { stdout, stderr: 'oops\n' },
      b: { stdout: 'other\n', stderr: '' },
    });
    const live = ({ liveOutput }) => liveOutput;
    await sender.has(live, outputs('one\n'));
    const late = open();
    await late.has(live, outputs('one\n'));
    await sandbox.upload('next', '');
    for (const tab of [sender, late]) await tab.has(live, outputs('one\ntwo\n'));

    await sandbox.upload('go', '');
    const step = await stack.model.next();
    for (const tab of [sender, late]) await tab.has(live, {});
    step.text('Done').finish();
    await done;
    assert.equal(toolsOf(sender.view().messages.at(-1))[0]!.output.stdout, 'one\ntwo\n');
  });
});
