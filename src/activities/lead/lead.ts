import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ApplicationFailure } from '@temporalio/common';
import type { TurnRef } from '../../protocol/ids.js';
import type { StepRequest, StepVerdict, ToolRequest } from '../../protocol/workflow.js';
import {
  announceLeadEnd,
  endLease,
  firstFenceOfLead,
  lastFenceOfLead,
  renewLease,
} from '../../storage/leads.js';
import type { TurnRecord } from '../../storage/records.js';
import { LedError } from '../../storage/turns.js';
import { Endings, runAttempt, type Attempt, type Carried } from '../attempt.js';
import type { Runtime } from '../runtime.js';
import { runStep } from '../step.js';
import { runTool } from '../tool.js';

/** A workflow that heard of every quick step would only take the processor from the next. */
const REPORT_AFTER_MS = 50;

export interface LeadOptions {
  heartbeatTimeoutMs: number;
  /** Whether it goes on after the first step. */
  goesOn: () => boolean;
}

/**
 * Runs a turn's steps and tool calls, each as an attempt with a fence of its own, without waiting
 * for Temporal in between. At the first thing that needs a timer, such as a retry or a wait, it
 * ends, and the turn's activities go on from what is stored.
 */
export class Lead {
  /** Never rejects. */
  readonly ended: Promise<void>;
  /** The newest step's. */
  verdict: StepVerdict | undefined;
  /** An activity on this worker has asked for it. */
  isFollowed = false;
  private hasEnded = false;
  private isStopped = false;
  private verdictAt = 0;
  private fence = firstFenceOfLead();
  private calls = new Map<number, Promise<boolean>>();
  private readonly carried: Carried = {};
  private readonly running = new Set<Endings>();
  private readonly events = new EventEmitter().setMaxListeners(0);

  constructor(
    private readonly runtime: Runtime,
    readonly turn: TurnRef,
    private readonly options: LeadOptions,
  ) {
    this.ended = this.run();
  }

  /** The verdict of this step or a later one. Undefined when the lead has ended before it. */
  async verdictFrom(step: number): Promise<StepVerdict | undefined> {
    for (;;) {
      const { verdict, hasEnded } = this;
      const isNews = verdict && (verdict.done || verdict.step >= step);
      const dueInMs = this.verdictAt + REPORT_AFTER_MS - performance.now();
      if (hasEnded || (isNews && dueInMs <= 0)) return isNews ? verdict : undefined;
      await (isNews ? Promise.race([sleep(dueInMs), this.ended]) : once(this.events, 'change'));
    }
  }

  /** Resolves when the lead is through with a call: true unless the call has work left. */
  async hasFinished({ step, call }: ToolRequest): Promise<boolean> {
    const { verdict } = this;
    if (!verdict || verdict.done || verdict.step > step) return !!verdict;
    return verdict.step === step && !!(await this.calls.get(call));
  }

  /** Once, as the workflow does it: what follows a stop must be left to end the turn. */
  stop(): void {
    if (!this.isStopped) this.abort('stopped');
    this.isStopped = true;
  }

  abort(why: keyof Endings): void {
    for (const endings of this.running) endings[why].abort();
  }

  private async run(): Promise<void> {
    const { db, services } = this.runtime;
    const renewal = setInterval(() => void this.renew(), this.options.heartbeatTimeoutMs / 5);
    const failure = await this.advance().catch((error: unknown) => error);
    clearInterval(renewal);
    // The end of a turn ends its lease, and one that cannot be ended runs out.
    if (!this.verdict?.done && !(failure instanceof LedError))
      await endLease(db, { ...this.turn, fence: this.fence }, retryIn(failure)).catch(() => {});
    if (!this.isFollowed) announceLeadEnd(services.redis, this.turn).catch(() => {});
    this.hasEnded = true;
    this.events.emit('change');
  }

  private async advance(): Promise<void> {
    const { goesOn } = this.options;
    for (let step = 0; ; step++) {
      const verdict = await this.attempt({ ...this.turn, step }, runStep);
      this.verdict = verdict;
      this.verdictAt = performance.now();
      this.calls = new Map();
      this.events.emit('change');
      if (verdict.done) return;
      const groups = verdict.sequential ? verdict.calls.map((call) => [call]) : [verdict.calls];
      for (const group of groups) {
        if (!goesOn()) return;
        const finished = await Promise.all(group.map(({ call }) => this.runCall(step, call)));
        if (finished.includes(false)) return;
        this.carried.committed = undefined;
      }
      if (!goesOn()) return;
    }
  }

  private runCall(step: number, call: number): Promise<boolean> {
    const finished = this.attempt({ ...this.turn, step, call }, runTool).then(
      (wait) => !wait,
      () => false,
    );
    this.calls.set(call, finished);
    return finished;
  }

  private attempt<Request extends StepRequest, Result>(
    request: Request,
    work: (attempt: Attempt<Request>) => Promise<Result>,
  ): Promise<Result> {
    const endings = new Endings();
    const { heartbeatTimeoutMs } = this.options;
    const terms = {
      fence: ++this.fence,
      number: 1,
      heartbeatTimeoutMs,
      endings,
      leads: this.carried,
    };
    this.running.add(endings);
    return runAttempt(this.runtime, request, terms, work).finally(() =>
      this.running.delete(endings),
    );
  }

  /** Also hears of a stop that Redis has not passed on. */
  private async renew(): Promise<void> {
    if (!this.carried.hasLease) return;
    // The lead's own next step may get there first.
    const claim = { ...this.turn, fence: lastFenceOfLead(this.fence) };
    const record = await renewLease(this.runtime.db, claim).catch(() => undefined);
    if (record === null) this.abort('abandoned');
    else if (record?.stoppedAt !== undefined) this.stop();
  }
}

function retryIn(failure: unknown): TurnRecord['leadRetry'] {
  if (!(failure instanceof ApplicationFailure) || !failure.nextRetryDelay) return undefined;
  return { at: new Date(Date.now() + Number(failure.nextRetryDelay)), reason: failure.message };
}
