import { setTimeout as sleep } from 'node:timers/promises';
import type { ServiceSettings } from '../protocol/settings.js';
import type { Services } from '../storage/services.js';
import { clean, sweep } from '../worker/sweeper.js';
import type { Clock } from './clock.js';
import type { OpenRuns } from './open-runs.js';
import { nextStoredTime, storedWork } from './stored-work.js';
import type { TestWorker } from './test-worker.js';

const POLL_MS = 10;
/** A shorter wait is over before a jump would be. */
const WORTH_A_JUMP_MS = 100;
/** While an activity runs, a look serves only an error's text, and takes time from the activity. */
const LOOK_WHILE_BUSY_MS = 500;

interface Look {
  /** What is under way, in words. */
  busy: string[];
  /** When activities that have failed are tried again. */
  retryTimes: number[];
  /** Of the next timer or stored date. */
  nextTime: number;
  /** Differs when anything has happened. */
  mark: string;
}

interface Parts {
  clock: Clock;
  runs: OpenRuns;
  worker: TestWorker;
  services: Services;
  settings: ServiceSettings;
  timeoutMs: number;
  /** Adds what the log knows to an error's message. */
  explain: (message: string) => string;
}

/** Knows when nothing is under way, and what is due next. */
export class Timeline {
  private turns: Promise<unknown> = Promise.resolve();

  constructor(private readonly parts: Parts) {}

  /** Resolves when only time or a new input can make anything happen. */
  settle(): Promise<void> {
    return this.inTurn(async () => void (await this.rest()));
  }

  /** Stops at each timer and stored date on the way, and lets what that starts come to rest. */
  skip(targetOf: (now: number) => number): Promise<void> {
    return this.inTurn(async () => {
      const { clock, services, settings } = this.parts;
      let { nextTime } = await this.rest();
      const target = targetOf(Date.now());
      for (; nextTime <= target; { nextTime } = await this.rest()) await this.jumpTo(nextTime);
      if (target > (await clock.now())) await this.jumpTo(target);
      await sweep(services, settings);
      await clean(services);
      await this.rest();
    });
  }

  /** For while no worker is up. */
  jumpBy(ms: number): Promise<void> {
    return this.inTurn(() => this.parts.clock.jumpTo(Date.now() + ms, () => Promise.resolve(true)));
  }

  /** Polls until `check` gives something. Its deadline is in real time. */
  async until<Value>(
    describe: () => string,
    check: () => Promise<Value | undefined>,
  ): Promise<Value> {
    const { timeoutMs, worker, explain } = this.parts;
    for (const deadline = performance.now() + timeoutMs; ; await sleep(POLL_MS)) {
      if (worker.failure) throw worker.failure;
      const value = await check();
      if (value !== undefined) return value;
      if (performance.now() > deadline)
        throw new Error(explain(`Gave up after ${timeoutMs} ms of waiting for ${describe()}.`));
    }
  }

  /** Two jumps at once would add up. */
  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.turns.then(work);
    this.turns = done.catch(() => {});
    return done;
  }

  private rest(): Promise<Look> {
    let last: Look | undefined;
    let lookedAt = -Infinity;
    const describe = (): string =>
      `the agents to come to rest. Still under way: ${last?.busy.join('; ') || 'one thing after another'}`;
    return this.parts.worker.failure
      ? Promise.reject(this.parts.worker.failure)
      : this.until(describe, async () => {
          const isRecent = performance.now() - lookedAt < LOOK_WHILE_BUSY_MS;
          if (isRecent && last?.busy.length && this.parts.worker.running > 0) return;
          lookedAt = performance.now();
          const [before, look] = [last, (last = await this.look())];
          // One look is no snapshot: work can pass from a run not yet read to one that has been.
          if (look.busy.length > 0 || before?.busy.length !== 0 || before.mark !== look.mark)
            return;
          if (look.retryTimes.length === 0) return look;
          const time = Math.min(...look.retryTimes, look.nextTime);
          if (time - Date.now() > WORTH_A_JUMP_MS) await this.jumpTo(time);
          return undefined;
        });
  }

  private async jumpTo(time: number): Promise<void> {
    const { clock, services, settings } = this.parts;
    await clock.jumpTo(time, async () => (await this.look()).busy.length === 0);
    // What the jump has made overdue would wait for the worker's next round.
    await sweep(services, settings);
  }

  private async look(): Promise<Look> {
    const { clock, runs, worker, services, settings } = this.parts;
    const { changes } = worker;
    const [now, open, storedTime, busy] = await Promise.all([
      clock.now(),
      runs.list(),
      nextStoredTime(services.db),
      storedWork(services.db),
    ]);
    const retryTimes: number[] = [];
    for (const { workflowId, runId, type, deciding, activities, dueTimes } of open) {
      const name = `the workflow ${type} (${workflowId})`;
      if (deciding || dueTimes.some((time) => time <= now)) busy.push(`a task of ${name}`);
      for (const activity of activities) {
        const retryTime = worker.retryTime(runId, activity.id);
        if (retryTime && retryTime > Date.now()) retryTimes.push(retryTime);
        else busy.push(`${describeActivity(activity.type)} in ${name}`);
      }
    }
    if (busy.length === 0 && worker.running > 0) busy.push('an activity whose workflow has ended');
    if (storedTime <= Date.now()) {
      busy.push('a time limit or a schedule that is due');
      // Sooner than the worker's next round.
      await sweep(services, settings);
    }
    return {
      busy,
      retryTimes,
      nextTime: Math.min(storedTime, ...open.flatMap(({ dueTimes }) => dueTimes)),
      mark: JSON.stringify([changes, open.map(({ runId, eventCount }) => [runId, eventCount])]),
    };
  }
}

function describeActivity(type: string): string {
  if (type === 'runStep') return 'a model call or a hook';
  if (type === 'runWait') return "a wait's `resume` or `cancel`";
  return type === 'runTool' ? 'a tool call' : `the activity ${type}`;
}
