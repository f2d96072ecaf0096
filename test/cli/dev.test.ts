import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { existsSync, renameSync } from 'node:fs';
import { printedEndpoint } from '../setup/support/chat.js';
import { until, untilGone, type Command } from '../setup/support/command.js';
import { sharedServices } from '../support/services.js';
import { User } from './user.js';

const AGENTS = `
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { tool } from 'ai';
import { defineAgent } from 'everturn';
import { callTool, mockModel } from 'everturn/testing';
import { z } from 'zod';
import { version } from './lib/version.js';

const prompt: string = readFileSync('prompt.txt', 'utf8');
const inputSchema = z.object({});
const tools = {
  pay: tool({ inputSchema, needsApproval: true, execute: () => 'paid by ' + version }),
  crash: tool({ inputSchema, execute: () => process.exit(7) }),
  slow: tool({
    inputSchema,
    async execute() {
      writeFileSync('begun', '');
      while (!existsSync('go')) await sleep(20);
      return 'finished by ' + version;
    },
  }),
};
const model = mockModel().always(({ userText, toolResults: [result] }) => {
  if (result) return String(result.output);
  return userText in tools ? callTool(userText, {}) : [version, prompt, process.env.MOOD].join(' ');
});
export default defineAgent({ id: 'shop', model, tools });
`;

// One story, since every start costs seconds.
describe('everturn dev, as files change', function () {
  this.timeout(180_000);
  let user: User;
  let dev: Command;

  const say = async (text: string, ...flags: string[]) =>
    (await user.reads(['chat', '--chat', 'one', '-m', text, ...flags])).trimEnd();
  const setVersion = (name: string) =>
    user.write('lib/version.ts', `export const version: string = '${name}';`);

  /** Makes a change, and waits for what the command then prints. */
  async function afterChange(change: () => unknown, printed = /Reloaded: shop/) {
    dev.output = '';
    change();
    await dev.waitFor(printed);
  }

  /** A process that is on its way out may still take a step. */
  function untilOneWorker() {
    return until(
      () => dev.descendants().filter(({ parent }) => parent === dev.pid).length === 1,
      () => JSON.stringify(dev.descendants()),
    );
  }

  async function reloaded(change: () => unknown) {
    await afterChange(change);
    await untilOneWorker();
  }

  before(async function () {
    this.timeout(600_000);
    const { temporalAddress, mongodbUri, redisUrl } = await sharedServices();
    const name = `dev-${randomUUID().slice(0, 8)}`;
    user = new User();
    user.link('ai', 'zod');
    user.write('package.json', '{ "type": "module" }');
    user.write('agents.ts', 'export default {{');
    user.write('prompt.txt', 'brief');
    user.write('.env', 'MOOD=calm');
    setVersion('v1');
    dev = user.start(['dev', '--port', '0'], {
      TEMPORAL_ADDRESS: temporalAddress,
      MONGODB_URI: new URL(name, mongodbUri).href,
      REDIS_URL: redisUrl,
      EVERTURN_TASK_QUEUE: name,
      EVERTURN_HEARTBEAT_TIMEOUT_MS: '8000',
    });
  });
  after(() => user.dispose());

  it('waits for a file that is broken at the start, and is then found by other commands', async () => {
    await dev.waitFor(/agents\.ts:1.*No agents are running/s);
    user.write('agents.ts', AGENTS);
    await printedEndpoint(dev);
    assert.equal(await say('Hello'), 'v1 brief calm');
  });

  it('reloads for an imported module, a file that the agents read, and .env', async () => {
    await reloaded(() => setVersion('v2'));
    assert.match(dev.output, /Reloading: lib.version\.ts changed/);
    // As editors save.
    await reloaded(() => renameSync(user.write('prompt.txt~', 'polite'), user.path('prompt.txt')));
    await reloaded(() => user.write('.env', 'MOOD=merry'));
    assert.equal(await say('Again'), 'v2 polite merry');
    assert.equal((await user.json(['sessions', 'show', 'one'])).messages.length, 4);
  });

  it('keeps the last good agents through a syntax error, and names its place', async () => {
    const broken = /version\.ts:2.*The last good agents keep running/s;
    await afterChange(() => user.write('lib/version.ts', '\nexport const version = ;'), broken);
    assert.equal(await say('Still there?'), 'v2 polite merry');
  });

  it('reloads when a module that was missing appears', async () => {
    const source = "export { version } from './next.js';";
    await afterChange(() => user.write('lib/version.ts', source), /next\.js.*Save a file/s);
    await reloaded(() => user.write('lib/next.ts', "export const version = 'v3';"));
    assert.equal(await say('And now?'), 'v3 polite merry');
  });

  it('lets a running tool finish, and keeps a call that waits for approval', async () => {
    assert.equal((await user.does(['chat', '--chat', 'two', '-m', 'pay'])).code, 3);
    const slow = say('slow');
    await until(
      () => existsSync(user.path('begun')),
      () => dev.output,
    );
    await afterChange(() => setVersion('v4'));
    user.write('go', '');
    assert.equal(await slow, 'finished by v3');
    await untilOneWorker();
    assert.equal(await user.reads(['chat', '--chat', 'two', '--approve']), 'paid by v4\n');
    assert.equal(dev.output.match(/Reloading/g)?.length, 1);
  });

  it('serves an agent that is added, beside the chats of the first', async () => {
    const both = AGENTS.replace(
      /default (.*);/,
      "default [$1, defineAgent({ id: 'desk', model })];",
    );
    await afterChange(() => user.write('agents.ts', both), /Reloaded: .*desk/);
    await untilOneWorker();
    assert.equal(await user.reads(['chat', 'desk', '-m', 'Hello']), 'v4 polite merry\n');
    assert.equal(await say('And you?'), 'v4 polite merry');
  });

  it('needs no name for a chat once only one agent is left', async () => {
    await reloaded(() => user.write('agents.ts', AGENTS));
    assert.equal(await user.reads(['chat', '-m', 'Hello']), 'v4 polite merry\n');
  });

  it('starts the agents again when their code ends the process', async () => {
    await say('crash');
    assert.match(dev.output, /ended with code 7\. Starting it again/);
    assert.equal(await say('Back?'), 'v4 polite merry');
  });

  it('is checked by doctor, with its services', async () => {
    const { findings } = await user.json(['doctor']);
    assert.deepEqual(
      findings.map(({ check, status }: Record<string, string>) => `${check} ${status}`),
      ['Settings', 'Temporal', 'MongoDB', 'Redis', 'Agents', 'API', 'Workers'].map(
        (check) => `${check} ok`,
      ),
    );
  });

  it('leaves no process when it is killed while agents hang, and is then found no more', async () => {
    const source = "console.log('spinning'); for (;;); export const version = '';";
    await afterChange(() => user.write('lib/version.ts', source), /spinning/);
    const started = dev.descendants();
    process.kill(dev.pid, 'SIGKILL');
    await untilGone(started);
    await user.isRefused(['sessions', 'list'], /No `everturn dev` is running/);
  });
});
