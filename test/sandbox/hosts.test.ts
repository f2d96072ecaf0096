// Workers with folders of their own stand in for hosts.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { linesOf } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import {
  AGENTS_FILE,
  ask,
  bash,
  foldersIn,
  liveOutput,
  lossesIn,
  obey,
  statusOf,
  UNTIL_GO,
  use,
} from './kit.js';

describe('sandboxes on several hosts', () => {
  const stack = useStack({ agentsFile: AGENTS_FILE });
  before(() => stack.worker.kill());
  beforeEach(() => obey(stack));

  async function startHost(env = {}, dir = mkdtempSync(join(stack.services.dataDir, 'host-'))) {
    const worker = await stack.startWorker({ EVERTURN_SANDBOX_DIR: dir, ...env });
    stack.afterTest(() => worker.kill());
    await worker.logged('hosting sandboxes');
    return { worker, dir };
  }
  const folderOf = async (dir: string, chat) => {
    const { id } = await statusOf(stack, chat);
    return foldersIn(dir).find((folder) => folder.includes(id))!;
  };

  it('run a command once through `kill -9`, whether it ends meanwhile or later, and clean up orphans', async () => {
    const { worker, dir } = await startHost();
    const [early, late, orphan] = [stack.chat('box'), stack.chat('box'), stack.chat('box')];
    await bash(orphan, 'sleep 60', { background: true });
    const command = `echo run >>runs; echo before; ${UNTIL_GO}; cat runs; touch over; exit 5`;
    const results = [early, late].map((chat) => bash(chat, command));
    await until('both run', () => liveOutput(early) && liveOutput(late));
    const [folder, orphaned] = [await folderOf(dir, early), await folderOf(dir, orphan)];
    await worker.kill();

    writeFileSync(join(folder, 'workspace/go'), '');
    await until('it has ended without a worker', () => existsSync(join(folder, 'workspace/over')));
    await stack.fetch(`/api/v1/sessions/${orphan.id}`, undefined, { method: 'DELETE' });
    const stray = join(dirname(folder), 'stray');
    mkdirSync(stray);
    await startHost({}, dir);
    assert.deepEqual([orphaned, stray].filter(existsSync), []);
    await ask(stack, late, 'PUT /file?path=go', '');

    for (const [index, chat] of [early, late].entries()) {
      assert.deepEqual(await results[index], { exitCode: 5, stdout: 'before\nrun\n', stderr: '' });
      assert.deepEqual([liveOutput(chat), lossesIn(chat)], ['before\nrun\n', []]);
      await chat.assertViewsAgree();
    }
  });

  it('run a set-up once for a version, and reach each sandbox on its own host', async () => {
    const hosts = await Promise.all([startHost(), startHost()]);
    const chats = Array.from({ length: 6 }, () => stack.chat('prepared'));
    const first = chats.map((chat, index) => bash(chat, `cat prepared; echo ${index} >mine`));
    const setup = await stack.tools.next();
    await until('all have asked', async () =>
      (await Promise.all(chats.map((chat) => statusOf(stack, chat)))).every(({ id }) => id),
    );
    setup.return('one');
    assert.deepEqual(
      (await Promise.all(first)).map(({ stdout }) => stdout),
      Array(6).fill('one'),
    );
    const again = await Promise.all(
      chats.map((chat) => use(chat, ['bash', { command: 'cat mine' }], ['read', { path: 'mine' }])),
    );
    assert.deepEqual(
      again.map(([{ stdout }, text]) => stdout + text),
      chats.map((_, index) => `${index}\n${index}\n`),
    );
    assert.equal(stack.tools.all.length, 1);

    await Promise.all(hosts.map(({ worker }) => worker.kill('SIGTERM')));
    stack.tools.answer((call) => call.return('two'));
    await startHost({ SETUP_VERSION: '2' });
    assert.equal((await bash(stack.chat('prepared'), 'cat prepared')).stdout, 'two');
  });

  it('restore on another host when the first is gone, and tell what is lost', async () => {
    const quick = { EVERTURN_SANDBOX_HOST_TIMEOUT_MS: '3000' };
    const first = await startHost(quick);
    const [saved, changed] = [stack.chat('box'), stack.chat('box')];
    stack.tools.answer((own) => own.return('({ sandbox }) => sandbox.snapshot()'));
    for (const chat of [saved, changed]) {
      await bash(chat, 'touch old');
      await use(chat, ['own', {}]);
    }
    const cutOff = bash(changed, 'touch new; echo begun; sleep 60');
    await until('it runs', () => liveOutput(changed));
    const stale = await folderOf(first.dir, changed);
    await first.worker.kill();
    await startHost(quick);

    assert.match(await cutOff, /host was lost.*not run again/);
    assert.match(linesOf(stack.model.all.at(-1)!).at(-1)!, /restored from a snapshot/);
    for (const chat of [saved, changed]) assert.equal((await bash(chat, 'ls')).stdout, 'old\n');
    assert.deepEqual(
      [saved, changed].map((chat) => lossesIn(chat).length),
      [0, 1],
    );

    await startHost(quick, first.dir);
    assert.ok(!existsSync(stale));
    assert.equal((await bash(changed, 'ls')).stdout, 'old\n');
  });
});
