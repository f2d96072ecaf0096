// What holds for every driver.
import assert from 'node:assert/strict';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import type { SandboxLimits } from '../../sdk/sandbox.js';
import { archive, readFile, unpack, writeFile } from '../box/files.js';
import { eventually, exec, type Checks } from './trial.js';

const MIB = 1024 * 1024;

function endsBy(limit: string, limits: Partial<SandboxLimits>, command: string): Checks {
  return {
    async [`ends a command at its limit on ${limit}`](trial) {
      const box = trial.box(limits);
      const { endedBy, exitCode, note } = await exec(box, command);
      assert.deepEqual([endedBy, exitCode], [limit, null]);
      assert.match(note!, new RegExp(limit));
      assert.equal((await exec(box, 'rm -f big*', { limits: { timeMs: 30_000 } })).exitCode, 0);
    },
  };
}

export const COMMAND_CHECKS: Checks = {
  async 'gives stdout, stderr and the exit code, and takes stdin and variables'(trial) {
    const command = 'cat; echo "$GIVEN" >/dev/stderr; echo more >/dev/stderr; exit 3';
    const result = await exec(trial.box(), command, { stdin: 'é\n', env: { GIVEN: "a'$b" } });
    assert.deepEqual([result.stdout, result.stderr, result.exitCode], ['é\n', "a'$b\nmore\n", 3]);
  },

  async "keeps files between commands, and passes on none of the worker's environment"(trial) {
    const box = trial.box();
    process.env.EVERTURN_CHECK_SECRET = 'hidden';
    await exec(box, 'env >one; echo two >"$TMPDIR/two"');
    delete process.env.EVERTURN_CHECK_SECRET;
    const { stdout } = await exec(box, 'cat one "$TMPDIR/two"');
    assert.match(stdout, /HOME=[^]*two\n$/);
    assert.doesNotMatch(stdout, /EVERTURN_CHECK_SECRET/);
  },

  async 'lets a later worker take over a running command'(trial) {
    const first = trial.box();
    const command = 'echo once >>runs; until [ -e go ]; do sleep 0.05; done; cat runs; exit 7';
    await first.start({ id: 'long', kind: 'foreground', command });
    first.leave();
    const second = trial.box({}, first.options);
    await writeFile(second, 'go', Buffer.from(''));
    const { stdout, exitCode } = await exec(second, command, { id: 'long' });
    assert.deepEqual([stdout, exitCode], ['once\n', 7]);
  },

  async 'kills the whole tree of a command'(trial) {
    const box = trial.box();
    const command = "setsid flock held bash -c 'echo ready; sleep 60' & (sleep 60 &); wait";
    const running = await box.start({ kind: 'foreground', command });
    await eventually('it runs', () => running.result(100).stdout === 'ready\n');
    assert.equal((await exec(box, 'flock -n held true')).exitCode, 1);
    await running.kill();
    assert.equal(running.info.endedBy, 'killed');
    assert.equal((await exec(box, 'flock -w 5 held true')).exitCode, 0);
  },

  async 'ends what a command leaves behind'(trial) {
    const box = trial.box();
    const left = await exec(box, 'exec 9>held; flock 9; sleep 60 & echo left');
    assert.deepEqual([left.stdout, left.exitCode], ['left\n', 0]);
    assert.equal((await exec(box, 'flock -w 5 held true')).exitCode, 0);
  },

  ...endsBy('time', { timeMs: 500 }, 'sleep 60'),
  ...endsBy('output', { outputBytes: 4096 }, 'yes'),
  ...endsBy(
    'memory',
    { memoryBytes: 48 * MIB },
    `{ head -c ${150 * MIB} /dev/zero; sleep 60; } | tail`,
  ),
  ...endsBy('processes', { processes: 30 }, 'for i in {1..50}; do sleep 60 & done; wait'),
  ...endsBy(
    'disk',
    { diskBytes: 4 * MIB },
    'for i in {1..8}; do yes | head -c 1M >big$i; done; sleep 60',
  ),

  async 'keeps the file tools in the workspace'(trial) {
    const box = trial.box();
    const outside = join(trial.folder, 'outside');
    writeFileSync(outside, 'private');
    await exec(
      box,
      `ln -s ${outside} link; ln -s / root; ln -s .. up; echo fine >real; ln -s real near`,
    );
    for (const path of [
      outside,
      '../../outside',
      'link',
      `root${outside}`,
      'up/new',
      '/workspace/../x',
    ]) {
      await assert.rejects(readFile(box, path), /outside the workspace/, path);
      await assert.rejects(writeFile(box, path, Buffer.from('x')), /outside the workspace/, path);
    }
    assert.equal(String(await readFile(box, '/workspace/near')), 'fine\n');
  },

  async 'restores a snapshot whole, and nothing outside the workspace'(trial) {
    const [from, to] = [trial.box(), trial.box()];
    const describe = "find . -mindepth 1 -printf '%p %y %m %l\\n' | sort; cat 'a b/é'";
    await exec(
      from,
      "mkdir 'a b' empty; echo hi >'a b/é'; chmod 775 'a b/é'; chmod 555 'a b'; ln -s /etc link",
    );
    await archive(from, (content) => unpack(to, content));
    assert.equal((await exec(to, describe)).stdout, (await exec(from, describe)).stdout);

    await exec(
      from,
      `ln -s ${trial.folder} out; echo x >x; tar -cPf bad.tar out
      for name in out/escaped ../../escaped ${trial.folder}/escaped; do
        tar -rPf bad.tar --transform "s,x,$name," x
      done; gzip bad.tar`,
    );
    const bad = await readFile(from, 'bad.tar.gz');
    await assert.rejects(unpack(to, Readable.from([bad])), /tar/);
    assert.ok(!existsSync(join(trial.folder, 'escaped')));
  },
};
