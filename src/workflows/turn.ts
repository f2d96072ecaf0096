import {
  ActivityCancellationType,
  ActivityFailure,
  CancellationScope,
  condition,
  proxyActivities,
  TimeoutFailure,
  type ActivityOptions,
} from '@temporalio/workflow';
import type { Activities } from '../activities/index.js';
import type {
  SessionArgs,
  SessionStatus,
  StepRequest,
  StepVerdict,
  ToolRequest,
  ToolWait,
  TurnEnd,
} from '../protocol/workflow.js';

/** After this, any worker looks whether the host is still there. */
const HOST_PICK_UP_MS = 3_000;

/** One turn: a model step, then its tool calls, until a step says that it is done. */
export class Turn {
  waitingFor: SessionStatus['waitingFor'] = { kind: 'input' };
  private scope: CancellationScope | undefined;
  private interrupted = false;
  private readonly woken = new Set<number>();

  constructor(
    private readonly session: SessionArgs,
    private readonly turn: number,
    public nextStep = 0,
  ) {}

  /** Cancels what is under way. The next step reads the stop from the inbox and ends the turn. */
  interrupt(): void {
    if (this.interrupted) return;
    this.interrupted = true;
    this.scope?.cancel();
  }

  /** The command that this call waits for has ended. */
  wake(call: number): void {
    this.woken.add(call);
  }

  /** Runs one step and its tool calls. */
  async advance(): Promise<TurnEnd | { done: false }> {
    const scope = (this.scope = new CancellationScope());
    try {
      return await scope.run(() => this.stepAndTools());
    } catch (error) {
      if (
        this.interrupted &&
        scope.consideredCancelled &&
        !CancellationScope.current().consideredCancelled
      ) {
        return { done: false };
      }
      throw error;
    }
  }

  private async stepAndTools(): Promise<StepVerdict> {
    const { tenant, sessionId } = this.session;
    const request: StepRequest = { tenant, sessionId, turn: this.turn, step: this.nextStep };
    this.waitingFor = { kind: 'model', step: request.step + 1 };
    const verdict = await this.activities(`step ${request.step + 1}`).runStep(request);
    if (verdict.done) return verdict;

    this.nextStep = verdict.step + 1;
    const pending = new Set(verdict.calls);
    const showPending = (): void => {
      this.waitingFor = { kind: 'tools', tools: [...pending].map(({ toolName }) => toolName) };
    };
    showPending();
    const run = async (call: (typeof verdict.calls)[number]): Promise<void> => {
      await this.runCall({ ...request, step: verdict.step, call: call.call }, call.toolName);
      pending.delete(call);
      showPending();
    };
    // However a call ends, the next step gives it a result that the model can read.
    const groups = verdict.sequential ? verdict.calls.map((call) => [call]) : [verdict.calls];
    for (const group of groups) await Promise.allSettled(group.map(run));
    return verdict;
  }

  /** Most calls take one activity. A command may move to its host, and be waited for here. */
  private async runCall(request: ToolRequest, toolName: string): Promise<void> {
    for (let wait: ToolWait | void = {}; wait;) {
      if (wait.waitMs) await condition(() => this.woken.has(request.call), wait.waitMs);
      this.woken.delete(request.call);
      const queue: string | undefined = wait.queue;
      try {
        wait = await this.activities(`tool: ${toolName}`, queue).runTool(request);
      } catch (error) {
        const hostIsAway =
          error instanceof ActivityFailure && error.cause instanceof TimeoutFailure;
        if (!queue || !hostIsAway) throw error;
        wait = {};
      }
    }
  }

  private activities(summary: string, taskQueue?: string): Activities {
    const options: ActivityOptions = {
      summary,
      ...(taskQueue && { taskQueue, scheduleToStartTimeout: HOST_PICK_UP_MS }),
      heartbeatTimeout: this.session.heartbeatTimeoutMs,
      // The agent's own timeouts apply inside the activity.
      startToCloseTimeout: '30 days',
      cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
      // No limit here: an activity counts the attempts that matter and ends the turn itself, so an
      // outage or a deploy uses none of them.
      retry: { initialInterval: '100ms', maximumInterval: '2s' },
    };
    return proxyActivities<Activities>(options);
  }
}
