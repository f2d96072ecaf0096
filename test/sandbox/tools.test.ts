import assert from 'node:assert/strict';
import { direct } from '../control/kit.js';
import { toolsOf } from '../support/chat.js';
import { workflowOf } from '../support/inspect.js';
import { until } from '../support/until.js';
import { ask, bash, liveOutput, obey, statusOf, UNTIL_GO, use, useSandboxStack } from './kit.js';

describe("a sandbox's tools", () => {
  const stack = useSandboxStack();
  beforeEach(() => obey(stack));

  it('write, edit, find, read and run files, in a sandbox made on first use', async () => {
    const chat = stack.chat('box');
    await chat.say('Hello');
    assert.equal((await statusOf(stack, chat)).state, 'none');
    const path = "src/it's $(here) é.sh";
    await use(chat, ['write', { path, content: 'echo one\r\necho two\r\n' }]);
    const edits = await use(
      chat,
      ['edit', { path, oldText: 'one\n', newText: "'$&' #\n" }],
      ['edit', { path: `/workspace/${path}`, oldText: 'two', newText: '2 #' }],
      ['edit', { path, oldText: 'echo', newText: 'x' }],
      ['edit', { path, oldText: 'nowhere', newText: 'x' }],
    );
    assert.deepEqual(edits.slice(0, 2), [{ replaced: 1 }, { replaced: 1 }]);
    assert.match(edits.slice(2).join(), /2 times.*must match exactly/);
    assert.deepEqual(
      await use(
        chat,
        ['glob', { pattern: '**/*.{sh,py}' }],
        ['glob', { pattern: '*.sh' }],
        ['grep', { pattern: 'ECHO \\d', ignoreCase: true, glob: '*.sh' }],
        ['read', { path, limit: 1 }],
        ['bash', { command: 'bash src/*; pwd; exit 4' }],
      ),
      [
        path,
        'No file matches.',
        `${path}:2:echo 2 #\r`,
        "echo '$&' #\r\n\n[The file has 2 lines. It goes on in line 2.]",
        { exitCode: 4, stdout: '$&\n2\n/workspace\n', stderr: '' },
      ],
    );
    await chat.assertViewsAgree();
  });

  it('name what is wrong with a path, a pattern or a size', async () => {
    const chat = stack.chat('tight');
    await bash(chat, 'ln -s /usr out; mkfifo pipe; printf %60000s >wide');
    const cases = [
      ['read', { path: 'none' }, /"none" does not exist/],
      ['read', { path: '/etc/passwd' }, /outside the workspace/],
      ['read', { path: 'pipe' }, /not a file/],
      ['read', { path: 'wide' }, /Line 1 is cut off here/],
      ['write', { path: '../x', content: '' }, /outside the workspace/],
      ['glob', { pattern: '../*' }, /outside the workspace/],
      ['glob', { pattern: 'out/**' }, /No file matches/],
      ['grep', { pattern: 'a', path: 'out' }, /outside the workspace/],
      ['grep', { pattern: '(' }, /parenthesis/],
      ['write', { path: 'big', content: 'x'.repeat(1_100_000) }, /disk limit/],
    ] as const;
    const results = await use(chat, ...cases.map(([name, input]) => [name, input]));
    for (const [index, [, , text]] of cases.entries()) assert.match(results[index], text);
  });

  it('show output live, and hold no activity while a command runs', async () => {
    const chat = stack.chat('box');
    const done = bash(chat, `echo out; echo err >&2; ${UNTIL_GO}; echo end`);
    await until(
      'output shows',
      () => liveOutput(chat) === 'out\n' && liveOutput(chat, 'stderr') === 'err\n',
    );
    const workflow = await workflowOf(stack, chat);
    await until(
      'no activity is open',
      async () => !(await workflow.describe()).raw.pendingActivities?.length,
    );
    await ask(stack, chat, 'PUT /file?path=go', '');
    assert.deepEqual(await done, { exitCode: 0, stdout: 'out\nend\n', stderr: 'err\n' });
    assert.equal(liveOutput(chat), 'out\nend\n');

    const { events } = await workflow.fetchHistory();
    const signals = events!.map(
      (event) => event.workflowExecutionSignaledEventAttributes?.signalName,
    );
    assert.ok(
      signals.includes('wake') && !events!.some((event) => event.timerFiredEventAttributes),
    );
    await chat.assertViewsAgree();
  });

  it('give the head and tail of long output, with the path of the rest', async () => {
    const chat = stack.chat('box');
    const { stdout } = await bash(chat, 'seq 100000');
    const [, path] = /^1\n2\n[^]*The whole is in (\S+)\][^]*\n100000\n$/.exec(stdout)!;
    assert.ok(stdout.length < 17_000);
    assert.equal((await bash(chat, `wc -l <${path}`)).stdout, '100000\n');
    const late = await bash(chat, 'echo begun; sleep 60', { timeoutSeconds: 0.3 });
    assert.deepEqual([late.stdout, late.endedBy], ['begun\n', 'time']);
    assert.match(late.note, /time limit of 0.3 s/);
  });

  it('list, read and kill background commands, of which there is a limit', async () => {
    const chat = stack.chat('tight');
    const { id } = await bash(chat, 'echo serving; sleep 60', { background: true });
    assert.match(await bash(chat, 'true'), /limit of 1 commands/);
    const [listed, read] = await use(chat, ['jobs', {}], ['jobs', { id }]);
    assert.deepEqual(
      [listed.map((job) => [job.id, job.running]), read.stdout],
      [[[id, true]], 'serving\n'],
    );
    assert.equal((await use(chat, ['jobs', { id, kill: true }]))[0].endedBy, 'killed');
    assert.equal((await bash(chat, 'true')).exitCode, 0);
  });

  it('end the whole process tree on a stop, early or late', async () => {
    const chat = stack.chat('box');
    for (const when of ['early', 'late']) {
      const done = bash(chat, `setsid flock held bash -c 'echo ${when}; sleep 60' & wait`);
      await until('it runs', () => liveOutput(chat).includes(when));
      const workflow = await workflowOf(stack, chat);
      if (when === 'late')
        await until(
          'the workflow waits',
          async () => !(await workflow.describe()).raw.pendingActivities?.length,
        );
      await chat.pressStop();
      const { stdout, endedBy } = await done;
      assert.deepEqual([stdout, endedBy], [`${when}\n`, 'killed']);
      assert.equal((await bash(chat, 'flock -w 1 held true')).exitCode, 0);
    }
  });

  it('can need an approval', async () => {
    const chat = stack.chat('guarded');
    await bash(chat, 'echo approved');
    assert.equal((await statusOf(stack, chat)).state, 'none');
    await chat.addToolApprovalResponse({
      id: toolsOf(chat.reply)[0]!.approval!.id,
      approved: true,
    });
    await chat.sendMessage();
    assert.equal(toolsOf(chat.reply)[0]!.output.stdout, 'approved\n');
  });

  it("are open to the author's own tools through the context", async () => {
    direct(stack, {
      own: async ({ sandbox }) => {
        await sandbox.write('a/b', new Uint8Array([0, 255]));
        const { stdout } = await sandbox.exec('cat; echo $NAME', {
          stdin: 'hi ',
          env: { NAME: 'you' },
        });
        const { id } = await sandbox.exec('sleep 60', { background: true });
        await sandbox.kill(id);
        await sandbox.snapshot();
        const { state, snapshotAt } = await sandbox.status();
        const bytes = [...(await sandbox.readBytes('a/b'))];
        const [{ name }] = await sandbox.list('a');
        return [stdout, (await sandbox.output(id)).endedBy, state, typeof snapshotAt, bytes, name];
      },
    });
    assert.deepEqual(await use(stack.chat('box'), ['own', {}]), [
      ['hi you\n', 'killed', 'running', 'string', [0, 255], 'b'],
    ]);
  });

  it('give git an identity and credentials, which reach no output, file or log', async () => {
    const chat = stack.chat('committer');
    const fill = (host: string) => `echo url=https://${host} | git credential fill`;
    const { stdout, stderr } = await bash(
      chat,
      `git init -q && git commit -q --allow-empty -m first && git log --format='%an %ae'
      ${fill('git.example.com')}; ${fill('other.example.com')}; grep -rl "$GIT_PASSWORD_0" .`,
    );
    assert.match(stdout, /^The Agent agent@example.com\n[^]*username=bot\npassword=\*{13}\n$/);
    assert.match(stderr, /could not read Username for 'https:\/\/other/);
    assert.doesNotMatch(JSON.stringify([chat.chunks, stack.logs]), /hunter2/);
  });
});
