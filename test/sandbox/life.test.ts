import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { toolsOf } from '../support/chat.js';
import { linesOf } from '../support/prompts.js';
import { assertRefused, call, mint, newSession } from '../support/sessions.js';
import { until } from '../support/until.js';
import { ask, bash, foldersIn, lossesIn, obey, statusOf, use, useSandboxStack } from './kit.js';

describe("a sandbox's life", () => {
  const stack = useSandboxStack();
  beforeEach(() => obey(stack));
  const recordOf = (sandboxId: string) =>
    stack.mongo.collection('sandboxes').findOne({ sandboxId });
  const folderOf = (id: string) =>
    foldersIn(join(stack.services.dataDir, 'sandboxes')).find((folder) => folder.includes(id));
  const suspended = (chat) =>
    until('it is suspended', async () => {
      const { id } = await statusOf(stack, chat);
      return !(await recordOf(id))!.host && !folderOf(id) && id;
    });

  it('keeps files through a failed turn and a suspension', async () => {
    const chat = stack.chat('napping');
    await bash(chat, 'echo kept >note');
    stack.model.answer((step) => step.fail(400));
    await chat.say('Fail');
    assert.ok(chat.error);
    await suspended(chat);
    obey(stack);
    assert.deepEqual(
      [await use(chat, ['read', { path: 'note' }]), lossesIn(chat)],
      [['kept\n'], []],
    );
  });

  it('begins anew once after it has expired, and tells the model and the user once', async () => {
    const chat = stack.chat('expiring');
    await bash(chat, 'echo gone >note');
    const id = await suspended(chat);
    await until('it has expired', async () => (await recordOf(id))!.stored.length === 0);
    const { epoch } = (await recordOf(id))!;

    const [read, listed] = await use(chat, ['read', { path: 'note' }], ['glob', { pattern: '*' }]);
    assert.deepEqual([read, listed], ['"note" does not exist.', 'No file matches.']);
    assert.match(linesOf(stack.model.all.at(-1)!).at(-1)!, /earlier files are gone/);
    // Each placement adds one, and so does each suspension.
    assert.ok((await recordOf(id))!.epoch <= epoch + 3);
    await chat.say('Thanks');
    assert.deepEqual(
      lossesIn(chat).map(({ data }) => data),
      [{ text: 'The sandbox had to begin anew. Its earlier files are gone.' }],
    );
    await chat.assertViewsAgree();
    assert.equal((await bash(chat, 'echo fine')).stdout, 'fine\n');
  });

  it('tells of a snapshot that the store has lost', async () => {
    const chat = stack.chat('napping');
    await bash(chat, 'touch note');
    const { snapshot } = (await recordOf(await suspended(chat)))!;
    await stack.mongo.collection('snapshots.files').deleteOne({ _id: snapshot.key });
    assert.deepEqual([(await bash(chat, 'ls')).stdout, lossesIn(chat).length], ['', 1]);
  });

  it('ends with its session: commands, folder, record and snapshots', async () => {
    const chat = stack.chat('box');
    await bash(chat, 'touch note; exec sleep 60', { background: true });
    const { id } = await statusOf(stack, chat);
    stack.tools.answer((own) => own.return('({ sandbox }) => sandbox.snapshot()'));
    await use(chat, ['own', {}]);
    const [{ snapshot }, folder] = [(await recordOf(id))!, folderOf(id)!];
    const chunks = () =>
      stack.mongo.collection('snapshots.chunks').countDocuments({ files_id: snapshot.key });
    assert.equal(await chunks(), 1);
    await call(stack, `DELETE /api/v1/sessions/${chat.id}`);
    await until('all is gone', async () => !existsSync(folder) && !(await recordOf(id)));
    assert.equal(await chunks(), 0);
  });

  it('reports a set-up that fails, with its output', async () => {
    assert.match(
      await bash(stack.chat('broken'), 'true'),
      /set-up failed: It exited with 9. no such package/,
    );
  });

  it("is shared by one owner's sessions in a project, and by nobody else", async () => {
    async function sessionOf(claims: object, key = stack.key) {
      const options = { credential: key };
      const { externalId: id } = await newSession(stack, { taskIdentifier: 'shared' }, options);
      const credential = await mint(
        stack,
        ['read:sessions', 'write:sessions'],
        { claims },
        options,
      );
      return {
        id,
        credential,
        get: (as = credential) => ask(stack, { id }, 'GET /files', undefined, { credential: as }),
      };
    }
    const site = { userId: 'u1', project: 'site' };
    const [first, second] = [await sessionOf(site), await sessionOf(site)];
    const strangers = [
      await sessionOf({ ...site, userId: 'u2' }),
      await sessionOf({ ...site, project: 'blog' }),
      await sessionOf(site, stack.tenantKey),
    ];
    await ask(stack, first, 'PUT /file?path=index.html', 'hi', first);
    await call(stack, `DELETE /api/v1/sessions/${first.id}`);
    assert.deepEqual(
      (await second.get()).body.data.map(({ name }) => name),
      ['index.html'],
    );
    for (const stranger of strangers) assert.deepEqual((await stranger.get()).body.data, []);

    const { credential } = strangers[0]!;
    assertRefused(await second.get(credential), '403 forbidden', /another owner/);
    assertRefused(await (await sessionOf({})).get(), '403 forbidden', /no owner/);
    const chat = stack.chat('shared', second.id);
    const text = JSON.stringify([
      ['bash', { command: 'ls' }],
      ['read', { path: 'index.html' }],
    ]);
    await chat.sendMessage({ text }, { headers: { authorization: `Bearer ${credential}` } });
    assert.deepEqual(
      toolsOf(chat.reply).map(({ errorText }) => errorText),
      Array(2).fill('The sandbox has another owner.'),
    );

    const { owner, project } = await statusOf(stack, second);
    assert.deepEqual([owner, project], ['u1', 'site']);
    await ask(stack, second, 'DELETE');
    assert.deepEqual((await second.get()).body.data, []);
  });
});
