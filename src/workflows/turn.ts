import {
  ActivityCancellationType,
  CancellationScope,
  proxyActivities,
  type ActivityOptions,
} from '@temporalio/workflow';
import type { Activities } from '../activities/index.js';
import type {
  SessionArgs,
  SessionStatus,
  StepRequest,
  StepVerdict,
  TurnEnd,
} from '../protocol/workflow.js';

/** One turn: a model step, then its tool calls side by side, until a step says that it is done. */
export class Turn {
  waitingFor: SessionStatus['waitingFor'] = { kind: 'input' };
  private scope: CancellationScope | undefined;
  private interrupted = false;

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
    // However a call ends, the next step gives it a result that the model can read.
    await Promise.allSettled(
      verdict.calls.map(async (call) => {
        const { runTool } = this.activities(`tool: ${call.toolName}`);
        await runTool({ ...request, step: verdict.step, call: call.call });
        pending.delete(call);
        showPending();
      }),
    );
    return verdict;
  }

  private activities(summary: string): Activities {
    const options: ActivityOptions = {
      summary,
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
