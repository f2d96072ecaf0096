// The one worker that serves a folder of sandboxes. Every use of a sandbox passes through here.
import { noSuchSession, RequestError } from '../../protocol/errors.js';
import { newId } from '../../protocol/ids.js';
import type { ArgumentsOf, SandboxStatus } from '../../protocol/sandbox.js';
import type { SandboxSender } from '../../sdk/sandbox.js';
import { asOutage } from '../../storage/database.js';
import type { SessionRecord } from '../../storage/records.js';
import type { SandboxAnswer, SandboxCall } from '../../storage/sandbox-calls.js';
import { liveHosts, showHostAlive } from '../../storage/sandbox-hosts.js';
import {
  bindSession,
  createSandbox,
  findSandbox,
  markRemoved,
  scopeOf,
  type SandboxRecord,
} from '../../storage/sandboxes.js';
import type { Services } from '../../storage/services.js';
import { findSession } from '../../storage/sessions.js';
import type { StopListener } from '../../storage/stop-notices.js';
import { waitAtMost } from '../at-most.js';
import type { Command } from '../box/command.js';
import { BOX_OPERATIONS, type BoxOperation } from './box-operations.js';
import { CallWatcher } from './call-watcher.js';
import { expireSandboxes } from './expiry.js';
import { ownerOf, scopeFor, senderOf, type Plan } from './plan.js';
import type { Resident } from './resident.js';
import { Residents, type Home } from './residents.js';

export interface HostOptions extends Home {
  services: Services;
  onStop: StopListener;
  timeoutMs: number;
}

/** Null: not known yet. */
type Elsewhere = { elsewhere: string | null };

export const BEATS_A_TIMEOUT = 6;

export class SandboxHost {
  readonly id: string;
  private readonly residents: Residents;
  private readonly watchers = new Map<Command, CallWatcher>();
  /** Since when this host's own heartbeats have come through without a gap. */
  private steady = { since: Infinity, last: 0 };

  constructor(private readonly options: HostOptions) {
    this.id = options.hostId;
    this.residents = new Residents(options);
  }

  async start(): Promise<void> {
    await this.beat();
    await this.residents.reconcile();
    for (const resident of this.residents.all) {
      for (const command of resident.box.visibleCommands)
        if (command.record.call) this.watch(resident, command, false);
    }
  }

  async beat(): Promise<void> {
    const { db, taskQueue, hostId, plans, timeoutMs } = this.options;
    const aliveUntil = new Date(Date.now() + timeoutMs);
    await showHostAlive(db, { taskQueue, hostId, agentIds: [...plans.keys()], aliveUntil });
    this.steady = { since: this.isBeating ? this.steady.since : Date.now(), last: Date.now() };
  }

  async tend(): Promise<void> {
    const { db, taskQueue, plans } = this.options;
    await this.residents.tend();
    await expireSandboxes(db, taskQueue, plans);
  }

  /** Commands go on, for the next worker. Changes are stored, in case that none comes. */
  async close(graceMs: number): Promise<void> {
    const residents = this.residents.all;
    await waitAtMost(graceMs, Promise.allSettled(residents.map((resident) => resident.snapshot())));
    for (const watcher of this.watchers.values()) watcher.leave();
    for (const { box } of residents) box.leave();
  }

  /** Checks the sender, and runs `work` on the session's sandbox if that is here or can be brought. */
  async use<Result>(
    session: SessionRecord,
    claimsJson: string | undefined,
    work: (resident: Resident, sender: SandboxSender) => Promise<Result>,
  ): Promise<{ result: Result } | Elsewhere> {
    const { db, taskQueue } = this.options;
    const plan = this.planFor(session);
    const sender = senderOf(session, claimsJson);
    const sandboxKey =
      session.sandboxKey ?? (await bindSession(db, session, scopeFor(plan, session, sender)));
    if (!sandboxKey) noSuchSession();
    this.checkOwner(plan, { ...session, sandboxKey }, claimsJson);

    for (;;) {
      const record = await findSandbox(db, { ...session, sandboxKey });
      if (!record) {
        // A delete that has come in between would miss the new record.
        if (!(await findSession(db, session))) noSuchSession();
        await createSandbox(db, session, sandboxKey, taskQueue);
        continue;
      }
      const resident = this.residents.find(record);
      if (resident) {
        resident.users++;
        const result = await work(resident, sender).finally(() => {
          resident.users--;
          resident.usedAt = Date.now();
        });
        return { result };
      }
      const elsewhere = await this.holderOf(record);
      if (elsewhere) return elsewhere;
      await this.residents.bring(plan, record);
    }
  }

  watch(resident: Resident, command: Command, hasActivity = true): CallWatcher {
    const known = this.watchers.get(command);
    if (known) return known;
    const watcher = new CallWatcher(
      this.options.services,
      this.options.onStop,
      command,
      hasActivity,
    );
    this.watchers.set(command, watcher);
    resident.users++;
    void watcher.done.then(() => (resident.users--, this.watchers.delete(command)));
    return watcher;
  }

  /** Never rejects. */
  async answer(call: SandboxCall): Promise<SandboxAnswer> {
    try {
      return await this.carryOut(call);
    } catch (error) {
      const { code, message } = this.refusalOf(error);
      return { refused: { code, message } };
    }
  }

  /** An unknown error may name the host's paths, so only the log gets it. */
  refusalOf(error: unknown): RequestError {
    if (error instanceof RequestError) return error;
    const outage = asOutage(error);
    if (outage) return new RequestError('service_unavailable', outage.message);
    const errorId = newId('err');
    this.options.log.error({ err: error, errorId }, 'sandbox operation failed');
    return new RequestError(
      'internal_error',
      `The sandbox failed. The worker's log has the cause under ${errorId}.`,
    );
  }

  private async carryOut({ user, name, given }: SandboxCall): Promise<SandboxAnswer> {
    const { db } = this.options;
    const session = await findSession(db, user);
    if (!session) noSuchSession();
    if (name === 'status' || name === 'remove') {
      const plan = this.planFor(session);
      this.checkOwner(plan, session, user.claimsJson);
      const record = await findSandbox(db, session);
      const resident = record ? this.residents.find(record) : undefined;
      const holder = record && !resident ? await this.holderOf(record) : undefined;
      if (name === 'status')
        return holder?.elsewhere ? holder : { result: statusOf(plan, record, resident) };
      if (record) await markRemoved(db, { tenant: record.tenant, sandboxId: record.sandboxId });
      if (resident) await this.residents.drop(resident);
      return { result: null };
    }
    return this.use(session, user.claimsJson, async (resident, sender) => {
      const { box, plan } = resident;
      if (name === 'snapshot') return resident.snapshot().then(() => null);
      if (name === 'setNetwork') {
        const { network } = given as ArgumentsOf<'setNetwork'>;
        await resident.update({ network });
        box.network.setPolicy(network);
        return null;
      }
      const run = (): Promise<unknown> =>
        BOX_OPERATIONS[name satisfies BoxOperation]({ box, plan, sender }, given as never);
      if (name === 'write' || name === 'edit') return resident.changeFiles(run);
      return name === 'start' ? resident.change(run) : run();
    });
  }

  private planFor({ agentId }: SessionRecord): Plan {
    const plan = this.options.plans.get(agentId);
    if (plan) return plan;
    throw new RequestError('no_sandbox', `The agent "${agentId}" has no sandbox.`);
  }

  private checkOwner(plan: Plan, session: SessionRecord, claimsJson: string | undefined): void {
    const owner = session.sandboxKey && scopeOf({ key: session.sandboxKey }).owner;
    if (owner && claimsJson !== undefined && ownerOf(plan, senderOf(session, claimsJson)) !== owner)
      throw new RequestError('forbidden', 'The sandbox has another owner.');
  }

  /** Undefined when this host may take it. */
  private async holderOf({ host }: SandboxRecord): Promise<Elsewhere | undefined> {
    const { db, taskQueue, timeoutMs } = this.options;
    if (host === undefined || host === this.id) return undefined;
    if ((await liveHosts(db, { taskQueue, hostId: host })).length > 0) return { elsewhere: host };
    // After an outage of MongoDB every host looks gone, until its next heartbeat.
    const canJudge =
      this.isBeating && Date.now() - this.steady.since > (2 * timeoutMs) / BEATS_A_TIMEOUT;
    return canJudge ? undefined : { elsewhere: null };
  }

  private get isBeating(): boolean {
    return Date.now() - this.steady.last < this.options.timeoutMs / 2;
  }
}

function statusOf(
  plan: Plan,
  record: SandboxRecord | null,
  resident: Resident | undefined,
): SandboxStatus {
  const { owner, project } = {
    owner: undefined,
    project: undefined,
    ...(record && scopeOf(record)),
  };
  return {
    state: resident ? 'running' : record ? 'suspended' : 'none',
    ...{ id: record?.sandboxId, owner, project },
    network: record?.network ?? plan.network,
    ports: plan.ports ?? [],
    snapshotAt: record?.snapshot?.at.toISOString(),
    commands: resident?.box.visibleCommands.map(({ info }) => info) ?? [],
  };
}
