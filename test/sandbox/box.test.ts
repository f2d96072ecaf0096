// One sandbox with odd files and bad timing. It needs no services.
import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { provideBubblewrap } from '../../src/cli/services/bubblewrap.js';
import { archive, grepFiles, unpack } from '../../src/sandbox/box/files.js';
import { eventually, exec, Trial } from '../../src/sandbox/checks/trial.js';
import { bubblewrap } from '../../src/sandbox/drivers/bubblewrap.js';
import { BOX_OPERATIONS } from '../../src/sandbox/host/box-operations.js';
import { commandPlan, planOf } from '../../src/sandbox/host/plan.js';

const MIB = 1024 * 1024;
const DEEP = `name=$(printf %0200d 0); for i in {1..25}; do mkdir $name; cd $name; done; touch end`;

describe('a box', () => {
  const driver = bubblewrap();
  let trial: Trial;
  before(async function () {
    this.timeout(600_000);
    await provideBubblewrap({ env: process.env, report: console.log });
  });
  beforeEach(() => void (trial = new Trial(driver)));
  afterEach(() => trial.end());

  it('is removed with folders deeper than a path can be', async () => {
    const box = trial.box();
    await exec(box, DEEP);
    await box.destroy();
    assert.ok(!existsSync(box.options.folder));
  });

  it('makes no snapshot that could not be restored', async () => {
    const box = trial.box();
    await exec(box, DEEP);
    let isStored = false;
    const made = archive(box, (content) => ((isStored = true), unpack(trial.box(), content)));
    await assert.rejects(made, /too long/);
    assert.ok(!isStored);
  });

  it('says what has failed when a snapshot is damaged', async () => {
    await assert.rejects(unpack(trial.box(), Readable.from([])), /snapshot was not restored/);
  });

  it('goes on after a command has closed the workspace to itself', async () => {
    const box = trial.box();
    await exec(box, 'echo kept >note; chmod 644 .');
    assert.equal((await exec(box, 'cat note')).stdout, 'kept\n');
  });

  it('takes variables with the names that its script uses', async () => {
    const env = { timeout: '30', BASH: 'none' };
    assert.equal((await exec(trial.box(), 'echo $timeout', { env })).stdout, '30\n');
  });

  it('starts nothing once it is being removed', async () => {
    const box = trial.box();
    const removed = box.destroy();
    await assert.rejects(exec(box, 'true'), /removed/);
    await removed;
    assert.ok(!existsSync(box.options.folder));
  });

  it("counts a command's own folder against the disk limit, and empties it", async () => {
    const box = trial.box({ diskBytes: 2 * MIB, timeMs: 10_000 });
    const fill = 'for i in {1..4}; do yes | head -c 1M >"${0%/*}/big$i"; done; sleep 60';
    const { id, endedBy } = await exec(box, fill);
    assert.equal(endedBy, 'disk');
    const io = join(box.options.folder, 'commands', id, 'io');
    await eventually('it is gone', () => !existsSync(io));
  });

  it('runs the next command in a spare, which a later worker takes over or clears away', async () => {
    const first = trial.box();
    const commands = join(first.options.folder, 'commands');
    const waiting = () =>
      readdirSync(commands).filter((name) => existsSync(join(commands, name, 'io/script.gate')));
    await exec(first, 'true');
    await eventually('a spare waits', () => waiting().length === 1);
    const [slot] = waiting();
    // It has opened the pipe once a writer can.
    await eventually('it listens', () => first.spares.waiting.opener());
    const command = 'echo $GIVEN >>runs; until [ -e go ]; do sleep 0.05; done; cat runs';
    const { record } = await first.start({
      id: 'one',
      kind: 'foreground',
      command,
      env: { GIVEN: 'once' },
    });
    assert.equal(record.slot, slot);
    await exec(first, 'true');
    await eventually('another waits', () => waiting().length === 2);

    // As after a crash, the first has not dropped its spare.
    for (const running of first.commands.values()) running.leave();
    const second = trial.box({}, first.options);
    await eventually('it is cleared away', () => waiting().join() === slot);
    await exec(second, 'touch go');
    assert.equal((await exec(second, command, { id: 'one' })).stdout, 'once\n');
  });

  it('clears away the work on files that an earlier worker has left', async () => {
    const first = trial.box();
    await first.start({ kind: 'internal', command: 'echo archive' });
    first.leave();
    trial.box({}, first.options);
    const commands = join(first.options.folder, 'commands');
    await eventually('it is gone', () => readdirSync(commands).length === 0);
  });

  it('keeps the exit code of a command that ended in time while no worker ran', async () => {
    const first = trial.box();
    const command = await first.start({ id: 'one', kind: 'foreground', command: 'exit 7' });
    first.leave();
    await driver.wait(command.place.ref, new AbortController().signal);
    command.record.startedAt -= 60_000;
    command.save();
    // An engine that takes longer over clearing up than the limits take to be checked.
    const kill = () => new Promise<void>((resolve) => setTimeout(resolve, 500));
    const second = trial.box({}, { ...first.options, driver: { ...driver, kill } });
    assert.equal((await exec(second, '', { id: 'one' })).exitCode, 7);
  });

  it('counts once the memory that forked processes share', async () => {
    const box = trial.box({ memoryBytes: 128 * MIB });
    const command = `printf -v big %${24 * MIB}s; for i in {1..8}; do (sleep 1; :) & done; wait`;
    assert.equal((await exec(box, command)).endedBy, undefined);
  });

  it('finds lines in text that is not UTF-8, and none in binary files', async () => {
    const box = trial.box();
    await exec(box, `printf 'caf\\xe9 one\\nplain one\\n' >old; printf 'one\\0' >binary`);
    assert.equal(
      await grepFiles(box, { pattern: 'one', path: '.' }),
      'old:1:caf\ufffd one\nold:2:plain one',
    );
  });

  it("keeps git's credentials from a helper that would store them", async () => {
    const credentials = [{ url: 'https://git.example.com', username: 'bot', password: 'hunter2' }];
    const command = `git config --global credential.helper store
      echo url=https://git.example.com/repo | git credential fill | tee /dev/stderr | git credential approve
      grep -rl hunter2 .`;
    const plan = planOf('agent', { git: { credentials } }, undefined as never);
    const given = await commandPlan(plan, undefined, { id: 'one', command });
    const { stdout, stderr } = await exec(trial.box(), command, given);
    assert.deepEqual([stdout, /password=\*{7}/.test(stderr)], ['', true]);
  });

  it("passes on the body of a preview's DELETE", async () => {
    const box = trial.box();
    const server = 'http.createServer((q, s) => q.pipe(s)).listen(8000, () => console.log("up"))';
    const running = await box.start({ kind: 'background', command: `node -e '${server}'` });
    await eventually('it listens', () => running.result(10).stdout);
    const plan = planOf('agent', { ports: [8000] }, undefined as never);
    const request = { port: 8000, method: 'DELETE', path: '/', headers: {}, base64: btoa('body') };
    assert.equal(atob((await BOX_OPERATIONS.preview({ box, plan }, request)).base64), 'body');
  });
});
