// An agent's set-up. One host builds each version under a lease, while the others wait for it.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorText } from '../../protocol/errors.js';
import { newId } from '../../protocol/ids.js';
import type { CallSandbox } from '../../protocol/sandbox.js';
import type { SandboxSetup } from '../../sdk/sandbox.js';
import { asOutage, insertedUnlessPresent, type Database } from '../../storage/database.js';
import { FORMAT_VERSION } from '../../storage/records.js';
import { Box } from '../box/box.js';
import { archive, refusal } from '../box/files.js';
import { sandboxOver } from '../workspace.js';
import { BOX_OPERATIONS } from './box-operations.js';
import type { Plan } from './plan.js';

const POLL_MS = 100;
const LEASE_MS = 15_000;

export class Setups {
  /** Sessions that start together share a failure too, and do not each meet it in turn. */
  private readonly building = new Map<string, Promise<string>>();

  constructor(
    private readonly db: Database,
    private readonly taskQueue: string,
    private readonly folder: string,
  ) {}

  async snapshotOf(plan: Plan, setup: SandboxSetup): Promise<AsyncIterable<Uint8Array>> {
    const key = JSON.stringify([this.taskQueue, plan.agentId, String(setup.version)]);
    for (let tries = 0; tries < 2; tries++) {
      if (!this.building.has(key))
        this.building.set(
          key,
          this.provide(key, plan, setup).finally(() => this.building.delete(key)),
        );
      const snapshot = await this.building.get(key)!;
      const content = await plan.snapshots.get(snapshot);
      if (content) return content;
      await this.db.sandboxSetups.deleteOne({ key, snapshot });
    }
    throw refusal('The snapshot store does not give back what it was given.');
  }

  private async provide(key: string, plan: Plan, setup: SandboxSetup): Promise<string> {
    const { sandboxSetups: setups } = this.db;
    const lease = (): { leaseUntil: Date } => ({ leaseUntil: new Date(Date.now() + LEASE_MS) });
    for (; ; await sleep(POLL_MS)) {
      const found = await setups.findOne({ key }).lean();
      if (found && !found.leaseUntil) return found.snapshot;
      if (found) {
        const abandoned = await setups
          .findOneAndDelete({ key, leaseUntil: { $lt: new Date() } })
          .lean();
        if (abandoned) await plan.snapshots.delete(abandoned.snapshot);
        continue;
      }
      const mine = { key, snapshot: newId('snapshot') };
      if (
        !(await insertedUnlessPresent(
          setups.collection.insertOne({ v: FORMAT_VERSION, ...mine, ...lease() }),
        ))
      )
        continue;
      const leased = { ...mine, leaseUntil: { $exists: true } };
      const renew = setInterval(
        () => void setups.updateOne(leased, lease()).catch(() => {}),
        LEASE_MS / 5,
      );
      try {
        await this.build(plan, setup, mine.snapshot);
        await setups.updateOne(mine, { $unset: { leaseUntil: 1 } });
      } catch (error) {
        await setups.deleteOne(mine);
        await plan.snapshots.delete(mine.snapshot);
        throw asOutage(error) ?? refusal(`The sandbox's set-up failed: ${errorText(error)}`);
      } finally {
        clearInterval(renew);
      }
    }
  }

  private async build(
    plan: Plan,
    { run, network = plan.network }: SandboxSetup,
    key: string,
  ): Promise<void> {
    const box = new Box({ ...plan, network, sandboxId: key, folder: join(this.folder, key) });
    const call = ((name: keyof typeof BOX_OPERATIONS, given: never) =>
      BOX_OPERATIONS[name]({ box, plan }, given)) as CallSandbox;
    const workspace = sandboxOver(call);
    try {
      if (typeof run === 'function') await run(workspace);
      else {
        const { exitCode, note, stderr } = await workspace.exec(run);
        if (exitCode !== 0)
          throw new Error(`${note ?? `It exited with ${exitCode}.`} ${stderr.slice(-1_000)}`);
      }
      await box.killAll();
      await archive(box, (content) => plan.snapshots.put(key, content));
    } finally {
      await box.destroy();
    }
  }
}
