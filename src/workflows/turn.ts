import { CancellationScope, condition, patched } from '@temporalio/workflow';
import type { Activities } from '../activities/index.js';
import {
  HELD_TURN,
  type Hold,
  type SessionArgs,
  type SessionStatus,
  type StepRequest,
  type StepVerdict,
  type Ticket,
  type ToolRequest,
  type ToolWait,
  type TurnEnd,
} from '../protocol/workflow.js';
import type { Route } from './route.js';
import { isRunFull } from './run-length.js';

/** One turn: a model step, then its tool calls, until a step says that it is done. */
export class Turn {
  waitingFor: SessionStatus['waitingFor'] = { kind: 'input' };
  private scope: CancellationScope | undefined;
  private interrupted = false;
  private readonly woken = new Set<number>();
  private inputs = 0;
  /** The calls under way, and whether each is parked. */
  private readonly running = new Map<number, boolean>();
  /** The run is to continue as new, and its successor takes the parked calls up again. */
  private pausing = false;

  constructor(
    private readonly session: SessionArgs,
    private readonly route: Route,
    private readonly turn: number,
    public nextStep = 0,
  ) {}

  /** Cancels what is under way. The next step reads the stop from the inbox and ends the turn. */
  interrupt(): void {
    if (this.interrupted) return;
    this.interrupted = true;
    this.scope?.cancel();
  }

  /** A parked call may have to give way to it. */
  noteInput(): void {
    this.inputs += 1;
  }

  /** What this call waits for has news. */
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
    this.woken.delete(HELD_TURN);
    const verdict = await this.route.toAgent(`step ${request.step + 1}`, ({ runStep }, ticket) =>
      runStep(request, ticket),
    );
    if (verdict.done) return verdict;
    if (verdict.hold && patched('hold')) {
      await this.sitOut(verdict.hold);
      return verdict;
    }

    this.nextStep = verdict.step + 1;
    const pending = new Set(verdict.calls);
    const showPending = (): void => {
      this.waitingFor = { kind: 'tools', tools: [...pending].map(({ toolName }) => toolName) };
    };
    showPending();
    const run = async (call: (typeof verdict.calls)[number]): Promise<void> => {
      try {
        await this.runCall({ ...request, step: verdict.step, call: call.call }, call.toolName);
      } finally {
        this.running.delete(call.call);
      }
      pending.delete(call);
      showPending();
    };
    // However a call ends, the next step gives it a result that the model can read.
    const groups = verdict.sequential ? verdict.calls.map((call) => [call]) : [verdict.calls];
    for (const group of groups) if (!this.pausing) await Promise.allSettled(group.map(run));
    if (this.pausing) this.nextStep = verdict.step;
    return verdict;
  }

  /** Most calls take one activity. A command may move to its host, and it or a wait is sat out here. */
  private async runCall(request: ToolRequest, toolName: string): Promise<void> {
    let { inputs } = this;
    for (let wait: ToolWait | void = {}; wait;) {
      const { parked = false, waitMs } = wait;
      this.running.set(request.call, parked);
      this.pausing ||=
        parked && isRunFull(this.session) && [...this.running.values()].every(Boolean);
      const hasNews = (): boolean =>
        this.woken.has(request.call) || (parked && (this.pausing || this.inputs > inputs));
      if (waitMs && !(parked && hasNews())) await condition(hasNews, waitMs);
      if (this.pausing) return;
      this.woken.delete(request.call);
      inputs = this.inputs;
      wait = await this.tryCall(request, toolName, wait.queue);
    }
  }

  private async tryCall(
    request: ToolRequest,
    toolName: string,
    hostQueue: string | undefined,
  ): Promise<ToolWait | void> {
    const summary = `tool: ${toolName}`;
    const call = ({ runTool }: Activities, ticket: Ticket): Promise<ToolWait | void> =>
      runTool(request, ticket);
    if (!hostQueue) return this.route.toAgent(summary, call);
    // When the host does not take it, any worker looks whether the host is still there.
    const taken = await this.route.toQueue(hostQueue, summary, call);
    return taken ? taken.verdict : {};
  }

  private async sitOut({ waitingFor, waitMs }: Hold): Promise<void> {
    this.waitingFor = waitingFor;
    await condition(() => this.woken.has(HELD_TURN), waitMs);
  }
}
