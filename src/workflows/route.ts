import { ActivityFailure, patched, proxyActivities, TimeoutFailure } from '@temporalio/workflow';
import type { Activities } from '../activities/index.js';
import type { Detour, SessionArgs, Ticket } from '../protocol/workflow.js';
import { activityOptions } from './activity-options.js';

/** After this, any worker looks whether someone still polls the queue. */
const PICK_UP_MS = 3_000;

type Call<Verdict> = (activities: Activities, ticket: Ticket) => Promise<Verdict>;

/** Takes a run's activities to workers that have its agent, and remembers the way. */
export class Route {
  private queue: string | undefined;

  constructor(private readonly run: Pick<SessionArgs, 'heartbeatTimeoutMs' | 'agentId'>) {}

  async toAgent<Verdict extends Detour | void>(
    summary: string,
    call: Call<Verdict>,
  ): Promise<Verdict> {
    for (;;) {
      const { queue } = this;
      const taken = await this.toQueue(queue, summary, call);
      const detour = taken?.verdict?.detour;
      if (taken && !(detour && patched('detour'))) return taken.verdict;
      this.queue = detour;
    }
  }

  /** Undefined when no worker has taken the activity from `taskQueue`. Default: the run's own. */
  async toQueue<Verdict>(
    taskQueue: string | undefined,
    summary: string,
    call: Call<Verdict>,
  ): Promise<{ verdict: Verdict } | undefined> {
    const { heartbeatTimeoutMs, agentId } = this.run;
    const activities = proxyActivities<Activities>({
      ...activityOptions(heartbeatTimeoutMs, summary),
      ...(taskQueue && { taskQueue, scheduleToStartTimeout: PICK_UP_MS }),
    });
    try {
      return { verdict: await call(activities, { agentId }) };
    } catch (error) {
      if (taskQueue && error instanceof ActivityFailure && error.cause instanceof TimeoutFailure)
        return undefined;
      throw error;
    }
  }
}
