// A host's bookkeeping, with stand-ins for the registry.
import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import os from 'node:os';
import { join } from 'node:path';
import { mock } from 'node:test';
import { allowedAddresses } from '../../src/sandbox/box/network-policy.js';
import { Trial } from '../../src/sandbox/checks/trial.js';
import { local } from '../../src/sandbox/drivers/local.js';
import { expireSandboxes } from '../../src/sandbox/host/expiry.js';
import { planOf } from '../../src/sandbox/host/plan.js';
import { Resident } from '../../src/sandbox/host/resident.js';
import { Residents } from '../../src/sandbox/host/residents.js';
import { sandboxCaller } from '../../src/storage/sandbox-calls.js';

describe("a sandbox's host", () => {
  afterEach(() => (mock.restoreAll(), syncBuiltinESMExports()));

  it('is waited for when it goes away late in a long call', async () => {
    let [now, asked] = [Date.now(), 0];
    mock.method(Date, 'now', () => now);
    const answer = async () =>
      asked++ ? { result: null } : ((now += 10_000), { elsewhere: null });
    const options = { taskQueue: 'q', agentId: 'a', patienceMs: 8_000, own: { id: 'h', answer } };
    const call = sandboxCaller({} as never, { tenant: 't', sessionId: 's' }, options);
    assert.equal(await call('snapshot', {}), null);
  });

  it('is out of reach of a wildcard, also at a public address', async () => {
    const to = { host: '203.0.113.7', port: 80 };
    assert.deepEqual(await allowedAddresses('all', to), [to.host]);
    mock.method(os, 'networkInterfaces', () => ({
      eth0: [{ address: to.host, family: 'IPv4' }],
    }));
    syncBuiltinESMExports();
    for (const host of [to.host, '[::ffff:cb00:7107]'])
      assert.deepEqual(await allowedAddresses('all', { ...to, host }), []);
    assert.deepEqual(await allowedAddresses([to.host], to), [to.host]);
  });

  it("deletes the other snapshots while one agent's store fails", async () => {
    const deleted: string[] = [];
    const due = ['bad', 'good'].map((id) => ({
      sandboxId: id,
      agentId: id,
      removed: true,
      stored: [id],
    }));
    const sandboxes = {
      find: () => ({ limit: () => ({ lean: async () => due }) }),
      deleteOne: async ({ sandboxId }) => deleted.push(sandboxId),
    };
    const plans = new Map([
      ['bad', { snapshots: { delete: () => Promise.reject(new Error('denied')) } }],
      ['good', { snapshots: { delete: async () => {} } }],
    ]);
    await assert.rejects(expireSandboxes({ sandboxes } as never, 'q', plans as never), /denied/);
    assert.deepEqual(deleted, ['good']);
  });

  it("is asked again for a command's output after an outage, and never for its start", async () => {
    const away = { refused: { code: 'service_unavailable', message: 'MongoDB is away.' } };
    const answers = [away, { result: 'output' }, away];
    const own = { id: 'h', answer: async () => answers.shift() as never };
    const options = { taskQueue: 'q', agentId: 'a', patienceMs: 8_000, own };
    const call = sandboxCaller({} as never, { tenant: 't', sessionId: 's' }, options);
    assert.equal(await call('output', { id: 'one', waitMs: 0, maxBytes: 1 }), 'output');
    await assert.rejects(call('start', { id: 'two', command: 'true' }), /MongoDB is away/);
  });

  it("keeps a sandbox's network alive while snapshots are due", async () => {
    const trial = new Trial(local());
    const record = { sandboxId: 'one', epoch: 1, agentId: 'a', dirty: true };
    mkdirSync(join(trial.folder, 'one-1'));
    writeFileSync(join(trial.folder, 'one-1/ready'), '');
    const residents = new Residents({
      db: { sandboxes: { find: () => ({ lean: async () => [record] }) } },
      plans: new Map([['a', planOf('a', { driver: 'local', snapshotAfterMs: 0 }, {} as never)]]),
      folder: trial.folder,
    } as never);
    await residents.reconcile();
    const resident = residents.all[0]!;
    mock.method(resident, 'snapshot', () => new Promise(() => {}));
    const renew = mock.method(resident.box.network, 'renewLease');
    await residents.tend();
    await residents.tend();
    await trial.end();
    assert.equal(renew.mock.callCount(), 2);
  });

  it('pauses after a slow snapshot, as after a quick one', async () => {
    const trial = new Trial(local());
    let now = Date.now();
    const db = { sandboxes: { findOneAndUpdate: () => ({ lean: async () => ({ stored: [] }) }) } };
    const put = async () => {
      mock.method(Date, 'now', () => now);
      await resident.change(async () => (now += 60_000));
    };
    const plan = planOf('a', { driver: 'local' }, { put } as never);
    const resident = new Resident(db as never, plan, { dirty: true } as never, trial.box());
    await resident.snapshot();
    await trial.end();
    assert.equal(resident.changedAt, now);
  });
});
