// `npm run test:docker`. It takes minutes and needs root, so `npm test` leaves it out.
import assert from 'node:assert/strict';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { docker, driverChecks, type SandboxDriver } from 'everturn/sandbox';
import { eventually, exec, Trial } from '../../src/sandbox/checks/trial.js';
import { checkAsNobody } from './as-nobody.js';
import { startEngine, type TestEngine } from './docker-engines.js';

const MIB = 1024 * 1024;

for (const name of ['podman', 'docker'] as const) {
  describe(`the docker driver, on ${name}`, function () {
    this.timeout(600_000);
    let engine: TestEngine;
    let trial: Trial;
    // The checks are listed before there is a socket.
    const driver: SandboxDriver = docker();
    const containers = async (): Promise<string[]> =>
      (await engine.api.listContainers({ all: true })).flatMap(({ Names }) => Names).sort();

    before(async () => {
      engine = await startEngine(name);
      await engine.addImage('everturn-sandbox');
      Object.assign(driver, docker({ socketPath: engine.socketPath }));
    });
    after(() => engine?.stop());
    beforeEach(() => void (trial = new Trial(driver)));
    afterEach('leaves no container', async () => {
      await trial.end();
      assert.deepEqual(await containers(), []);
    });

    for (const { name, run } of driverChecks(driver)) it(name, run);

    it('passes the conformance suite for a worker that is not root', async () => {
      assert.deepEqual(await checkAsNobody({ socketPath: engine.socketPath }), []);
    });

    it("runs as a named user, without the engine's variables", async () => {
      const { stdout } = await exec(trial.box(), 'whoami; echo $UID; cat /proc/1/environ; env');
      assert.match(stdout, /^sandbox\n5\d{4}\n/);
      assert.doesNotMatch(stdout, /proxy/);
    });

    it('bounds memory and processes while nobody measures them', async () => {
      const blind = { ...driver, usage: () => Promise.resolve(undefined) };
      const box = trial.box({ memoryBytes: 48 * MIB, processes: 10 }, { driver: blind });
      assert.equal((await exec(box, 'head -c 900M /dev/zero | tail')).endedBy, 'memory');
      const forks = await exec(box, "sh -c 'for i in $@; do sleep 60 & done' sh {1..200}");
      assert.match(forks.stderr, /fork/);
    });

    it('does not count the cache of files as memory', async () => {
      const box = trial.box({ memoryBytes: 48 * MIB });
      assert.equal((await exec(box, 'head -c 400M /dev/zero >big; sleep 3')).exitCode, 0);
    });

    it('removes a stopped container whose folder is gone, and no other', async () => {
      const start = async (id: string, command: string) => {
        const ref = { id, folder: join(trial.folder, id) };
        const box = trial.box();
        await exec(box, `echo '${command}' >script`);
        // Or it would keep a spare container.
        box.leave();
        mkdirSync(ref.folder);
        const mounts = [{ source: join(box.options.folder, 'workspace'), target: '/workspace' }];
        const { limits, sandboxId } = box.options;
        await driver.start({ ...ref, sandboxId, limits, mounts, script: '/workspace/script' });
        return ref;
      };
      const [gone, kept] = [await start('gone', 'true'), await start('kept', 'true')];
      const running = await start('running', 'sleep 60');
      const foreign = await engine.api.createContainer({
        name: 'foreign',
        Image: 'everturn-sandbox',
        Cmd: ['true'],
        HostConfig: { NetworkMode: 'none' },
      });
      for (const ref of [gone, kept]) await driver.wait(ref, new AbortController().signal);
      for (const { folder } of [gone, running]) rmSync(folder, { recursive: true });
      await driver.check();
      assert.deepEqual(await containers(), ['/everturn-kept', '/everturn-running', '/foreign']);

      await foreign.remove();
      for (const ref of [gone, kept, running, running]) await driver.kill(ref);
      assert.equal(await driver.usage(running), undefined);
      await driver.wait(running, new AbortController().signal);
    });

    it('does not wait for a container that a dead worker has created and not started', async () => {
      const ref = { id: 'unstarted', folder: trial.folder };
      await engine.api.createContainer({
        name: 'everturn-unstarted',
        Image: 'everturn-sandbox',
        Cmd: ['true'],
        HostConfig: { NetworkMode: 'none' },
      });
      const signal = AbortSignal.timeout(20_000);
      await driver.wait(ref, signal);
      await driver.kill(ref);
      assert.ok(!signal.aborted);
    });

    it('lets a command go on when the one whose network it shares is killed', async () => {
      const box = trial.box();
      const command = 'echo ready; until [ -e go ]; do sleep 0.05; done';
      const running = await box.start({ kind: 'background', command });
      await eventually('it runs', () => running.result(100).stdout);
      await [...box.commands.values()].find(({ record }) => record.kind === 'relay')!.kill();
      await exec(box, 'touch go');
      await running.ended;
      assert.equal(running.info.exitCode, 0);
    });

    it('says what an image lacks, and never passes over a runtime', async () => {
      const { socketPath } = engine;
      await engine.addImage('no-tar', 'tar');
      await assert.rejects(docker({ socketPath, image: 'no-tar' }).check(), /needs bash.* tar/);
      await assert.rejects(docker({ socketPath, image: 'absent' }).check(), /no image absent/);
      await assert.rejects(docker({ socketPath, runtime: 'absent' }).check(), /runtime.* absent/);
      await docker({ socketPath, runtime: 'runc' }).check();
    });
  });
}
