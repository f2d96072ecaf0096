import type { WorkerSettings } from '../../protocol/settings.js';
import type { HeadStart } from '../../storage/leads.js';
import type { TurnRef } from '../../protocol/ids.js';
import { isAgent } from '../../sdk/define-agent.js';
import type { Runtime } from '../runtime.js';
import { Lead } from './lead.js';

/** How long a lead that has ended waits for its activity, which may have gone to another worker. */
const LINGER_MS = 2_000;

/** A worker's leads, at most one for a session. */
export class Leads {
  private readonly bySession = new Map<string, Lead>();
  /** Those that no activity slot counts. */
  private readonly ahead = new Set<Lead>();
  private isClosing = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly settings: WorkerSettings,
    readonly workerId: string,
  ) {}

  /**
   * Begins a turn whose signal is still on its way. When Temporal falls behind, offers are turned
   * down, so that its backlog slows the chats down and does not just grow.
   */
  offer(start: HeadStart): void {
    const { maxHeadStarts, maxActivities } = this.settings;
    if (this.ahead.size >= maxHeadStarts || this.bySession.size >= maxActivities) return;
    const before = this.bySession.get(start.sessionId);
    if (before?.isFollowed && before.turn.turn < start.turn)
      return void before.ended.then(() => this.begin(start, false));
    this.begin(start, false);
  }

  /** The turn's lead, for one of its activities. With `start`, one is begun if there is none. */
  follow({ sessionId, turn }: TurnRef, start?: HeadStart): Lead | undefined {
    const found = this.bySession.get(sessionId);
    if (found && found.turn.turn < turn) this.forget(found);
    if (start) this.begin(start, true);
    const lead = this.bySession.get(sessionId);
    if (lead?.turn.turn !== turn) return undefined;
    this.adopt(lead);
    return lead;
  }

  /** Lets what runs finish within the grace time, and then has it hand over. */
  async close(): Promise<void> {
    this.isClosing = true;
    const leads = [...this.bySession.values()];
    const handOver = (): void => leads.forEach((lead) => lead.abort('shutdown'));
    const grace = setTimeout(handOver, this.settings.shutdownGraceMs);
    await Promise.all(leads.map(({ ended }) => ended));
    clearTimeout(grace);
  }

  private begin({ agentId, ...turn }: HeadStart, isFollowed: boolean): void {
    const { runtime, settings } = this;
    const definition = runtime.definitions.get(agentId);
    if (this.isClosing || settings.maxHeadStarts === 0 || this.bySession.has(turn.sessionId))
      return;
    // A turn that needs a slot waits in line, and a sandbox's calls go to its host.
    if (!isAgent(definition) || runtime.capacity.isLimited({ ...turn, agentId })) return;
    const goesOn = (): boolean => !this.isClosing && !definition.sandbox;
    const lead = new Lead(runtime, turn, {
      heartbeatTimeoutMs: settings.heartbeatTimeoutMs,
      goesOn,
    });
    this.bySession.set(turn.sessionId, lead);
    if (!isFollowed) this.ahead.add(lead);
    void lead.ended.then(() => {
      if (lead.isFollowed) this.forget(lead);
      else setTimeout(() => this.forget(lead), LINGER_MS).unref();
    });
  }

  private adopt(lead: Lead): void {
    lead.isFollowed = true;
    this.ahead.delete(lead);
    void lead.ended.then(() => this.forget(lead));
  }

  private forget(lead: Lead): void {
    this.ahead.delete(lead);
    if (this.bySession.get(lead.turn.sessionId) === lead)
      this.bySession.delete(lead.turn.sessionId);
  }
}
