import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster } from './cluster.js';
import type { Evidence, FaultKind } from './evidence.js';
import type { PlannedFault } from './fault-schedule.js';
import type { ScriptedModel } from './scripted-model.js';

type Service = 'temporal' | 'mongodb' | 'redis';

/** Inflicts faults and repairs them. Faults overlap, but each target takes its own in turn. */
export class Saboteur {
  private readonly repaired = new Map<string, Promise<void>>();

  constructor(
    private readonly cluster: Cluster,
    private readonly model: ScriptedModel,
    private readonly evidence: Evidence,
  ) {}

  /** Resolves when the last fault has been repaired. */
  async carryOut(plan: PlannedFault[]) {
    await Promise.all(
      plan.map(async (fault) => {
        await sleep(fault.atMs);
        const target = targetOf(fault);
        const free = this.repaired.get(target) ?? Promise.resolve();
        const repaired = free.then(() => this.inflict(fault));
        this.repaired.set(target, repaired);
        await repaired;
      }),
    );
  }

  private async inflict({ kind, slot, lastsMs }: PlannedFault) {
    const { cluster, model } = this;
    const worker = cluster.workers[slot]!;
    const replaceWorker = async (signal: NodeJS.Signals) => {
      await cluster.end(worker, signal);
      await sleep(lastsMs);
      await cluster.startWorker(slot);
    };
    const freezeWorker = async () => {
      worker.signal('SIGSTOP');
      await sleep(lastsMs);
      worker.signal('SIGCONT');
    };
    const restart = async (name: Service, whileDown?: () => Promise<void>) => {
      const service = cluster.stack.services.process(name);
      await service.kill('SIGKILL');
      await Promise.all([sleep(lastsMs), whileDown?.()]);
      await service.start();
    };
    const actions: Record<FaultKind, () => Promise<unknown>> = {
      'worker kill -9': () => replaceWorker('SIGKILL'),
      'worker SIGTERM': () => replaceWorker('SIGTERM'),
      'worker long freeze': freezeWorker,
      'worker short freeze': freezeWorker,
      'API kill -9': async () => {
        await cluster.end(cluster.apis[slot]!, 'SIGKILL');
        await sleep(lastsMs);
        await cluster.startApi(slot);
      },
      'Temporal kill -9': () => restart('temporal'),
      'MongoDB kill -9': () => restart('mongodb'),
      'Redis kill -9': () => restart('redis'),
      'Redis kill -9, data gone': () => restart('redis', () => cluster.deleteRedisData()),
      'Redis FLUSHALL': () => cluster.stack.redis.flushall(),
      'provider outage': async () => {
        model.down = true;
        await sleep(lastsMs);
        model.down = false;
      },
    };

    const from = Date.now();
    await actions[kind]();
    const workerPid = kind.startsWith('worker') ? worker.pid : undefined;
    this.evidence.faults.push({ kind, workerPid, from, to: Date.now() });
  }
}

function targetOf({ kind, slot }: PlannedFault) {
  const [name] = kind.split(' ');
  return name === 'worker' || name === 'API' ? `${name} ${slot}` : name!;
}
