import type { Logger } from 'pino';
import { parseTenantLimits } from '../../protocol/tenant-limits.js';
import type { WorkerSettings } from '../../protocol/settings.js';
import { HELD_TURN } from '../../protocol/workflow.js';
import { asOutage } from '../../storage/database.js';
import type { Services } from '../../storage/services.js';
import {
  SLOT_LEASE_MS,
  TurnSlots,
  type Limits,
  type SlotNews,
  type SlotTurn,
} from '../../storage/turn-slots.js';

const RENEW_EVERY_MS = SLOT_LEASE_MS / 3;

/**
 * The limits on turns that run at once. A turn that has none never reaches Redis, and while Redis
 * is away every turn may run. No method rejects.
 */
export class Capacity {
  private readonly slots: TurnSlots;
  private readonly tenantLimits: ReadonlyMap<string, number>;

  constructor(
    private readonly services: Services,
    private readonly settings: WorkerSettings,
    private readonly agents: ReadonlyMap<string, { maxConcurrentTurns?: number }>,
    private readonly log: Logger,
  ) {
    this.slots = new TurnSlots(services.redis, settings.taskQueue);
    this.tenantLimits = parseTenantLimits(settings.tenantTurnLimits) ?? new Map();
  }

  isLimited(turn: SlotTurn): boolean {
    return this.limitsOf(turn) !== undefined;
  }

  /** Undefined when the turn may run. */
  take(turn: SlotTurn, begun: boolean): Promise<SlotNews['waiting']> {
    return this.ask(turn, (limits) => this.slots.take(turn, limits, begun));
  }

  /** Keeps the turn's slot, if it has one, for as long as `work` takes. */
  async keeping<Result>(
    turn: SlotTurn,
    stopped: AbortSignal,
    work: () => Promise<Result>,
  ): Promise<Result> {
    if (!this.limitsOf(turn)) return work();
    const renewal = setInterval(() => void this.renew(turn), RENEW_EVERY_MS);
    try {
      return await work();
    } finally {
      clearInterval(renewal);
      // A stop may be that of a delete, after which no step comes to end the turn.
      if (stopped.aborted) await this.release(turn);
    }
  }

  async renew(turn: SlotTurn, extraMs?: number): Promise<void> {
    await this.ask(turn, () => this.slots.renew(turn, extraMs));
  }

  async release(turn: SlotTurn): Promise<void> {
    await this.ask(turn, () => this.slots.release(turn));
  }

  private limitsOf({ tenant, agentId }: SlotTurn): Limits | undefined {
    const limits = {
      tenant: this.tenantLimits.get(tenant) ?? this.settings.tenantMaxConcurrentTurns,
      agent: this.agents.get(agentId)?.maxConcurrentTurns ?? 0,
    };
    return limits.tenant > 0 || limits.agent > 0 ? limits : undefined;
  }

  private async ask(
    turn: SlotTurn,
    script: (limits: Limits) => Promise<SlotNews>,
  ): Promise<SlotNews['waiting']> {
    const limits = this.limitsOf(turn);
    const news = limits && (await script(limits).catch((error) => this.report(error)));
    if (news) await this.announce(news.granted);
    return news?.waiting;
  }

  /** A turn that misses this finds its slot when it looks again. One that is gone passes it on. */
  private async announce(granted: SlotTurn[]): Promise<void> {
    const { workflows } = this.services;
    const passedOn: SlotTurn[] = [];
    const tell = async (turn: SlotTurn): Promise<void> => {
      if (await workflows.wakeCall({ ...turn, step: 0, call: HELD_TURN })) return;
      passedOn.push(...(await this.slots.release(turn)).granted);
    };
    await Promise.all(granted.map((turn) => tell(turn).catch((error) => this.report(error))));
    if (passedOn.length > 0) await this.announce(passedOn);
  }

  private report(error: unknown): undefined {
    this.log[asOutage(error) ? 'debug' : 'error']({ err: error }, 'turns could not be counted');
  }
}
