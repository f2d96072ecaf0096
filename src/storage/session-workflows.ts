import {
  Client,
  type Connection,
  isGrpcServiceError,
  QueryRejectedError,
  WorkflowNotFoundError,
  type WorkflowExecutionInfo,
  type WorkflowOptions,
} from '@temporalio/client';
import { defineSearchAttributeKey } from '@temporalio/common';
import type { SessionRef } from '../protocol/ids.js';
import type { Run } from '../protocol/session-responses.js';
import type { ServiceSettings } from '../protocol/settings.js';
import {
  DEFAULT_TURN_TIMEOUT_MS,
  INPUT_SIGNAL,
  NUDGE_SIGNAL,
  SEARCH_ATTRIBUTES,
  SESSION_WORKFLOW,
  STATUS_QUERY,
  WAIT_WORKFLOW,
  WAKE_SIGNAL,
  type InputSignal,
  type SessionArgs,
  type SessionStatus,
  type ToolRequest,
  type WaitArgs,
} from '../protocol/workflow.js';
import type { SessionRecord } from './records.js';
import { TemporalCalls } from './temporal-calls.js';
import type { WaitRecord } from './waits.js';

const CALL_DEADLINE_MS = 3_000;
/** A query needs a worker, and Temporal would wait for one. */
const QUERY_DEADLINE_MS = 1_500;
const KEYWORD_TYPE = 2;
const INVALID_ARGUMENT = 3;
const NOT_FOUND = 5;
const ALREADY_EXISTS = 6;
const PERMISSION_DENIED = 7;
const UNIMPLEMENTED = 12;

type Execution = Pick<WorkflowExecutionInfo, 'runId' | 'status' | 'startTime' | 'closeTime'>;

/** The sessions' workflows, as a client sees them. */
export class SessionWorkflows {
  private readonly calls: TemporalCalls;
  private readonly connection: Connection;
  private readonly client: Client;

  constructor(private readonly settings: ServiceSettings) {
    this.calls = new TemporalCalls(settings);
    this.connection = this.calls.connection;
    this.client = new Client({
      connection: this.connection,
      namespace: settings.temporalNamespace,
      workflow: { queryRejectCondition: 'NOT_OPEN' },
    });
  }

  /** Creates the search attributes that are missing. Where that is not allowed, they must exist. */
  async prepare(): Promise<void> {
    await this.call(() =>
      this.addSearchAttributes().catch((error: unknown) => {
        if (!hasCode(error, PERMISSION_DENIED)) throw error;
        return this.requireSearchAttributes();
      }),
    );
  }

  async ping(): Promise<void> {
    const namespace = this.settings.temporalNamespace;
    await this.call(() => this.connection.workflowService.describeNamespace({ namespace }));
  }

  /** Signals the session's run, and starts one if none is open. Returns the run's id. */
  async signal(session: SessionRecord, signal: InputSignal): Promise<string> {
    const { signaledRunId } = await this.call(() =>
      this.client.workflow.signalWithStart(SESSION_WORKFLOW, {
        ...this.startOptions(session, signal.turn + 1),
        signal: INPUT_SIGNAL,
        signalArgs: [signal],
      }),
    );
    return runId(signaledRunId);
  }

  /** The same, but quicker when a run is open, as it most likely is soon after a turn. */
  async wake(session: SessionRecord, signal: InputSignal): Promise<void> {
    const recent =
      session.turnsStored > 0 && Date.now() - session.updatedAt.getTime() < DEFAULT_TURN_TIMEOUT_MS;
    const handle = this.client.workflow.getHandle(session.sessionId);
    const delivered =
      recent &&
      (await this.call(() => handle.signal(INPUT_SIGNAL, signal).then(() => true, unlessGone)));
    if (!delivered) await this.signal(session, signal);
  }

  /** False when no run is open. The next one looks by itself. */
  async wakeCall({ tenant, sessionId, turn, step, call }: ToolRequest): Promise<boolean> {
    const request: ToolRequest = { tenant, sessionId, turn, step, call };
    const handle = this.client.workflow.getHandle(sessionId);
    return !!(await this.call(() =>
      handle.signal(WAKE_SIGNAL, request).then(() => true, unlessGone),
    ));
  }

  /** Has a wait's workflow look at its record, and starts one if none is open. */
  async nudgeWait({ tenant, sessionId, waitId, origin }: WaitRecord): Promise<void> {
    const { taskQueue, heartbeatTimeoutMs, maxRunEvents } = this.settings;
    const args: WaitArgs = {
      tenant,
      sessionId,
      waitId,
      ...origin,
      heartbeatTimeoutMs,
      maxRunEvents,
    };
    await this.call(() =>
      this.client.workflow.signalWithStart(WAIT_WORKFLOW, {
        workflowId: waitId,
        taskQueue,
        args: [args],
        workflowTaskTimeout: heartbeatTimeoutMs,
        staticSummary: `A wait of ${sessionId}`,
        signal: NUDGE_SIGNAL,
        signalArgs: [],
      }),
    );
  }

  /** Starts a run unless one is open, and returns its id. It adds nothing to an open run's history. */
  async start(session: SessionRecord): Promise<string> {
    const { firstExecutionRunId } = await this.call(() =>
      this.client.workflow.start(SESSION_WORKFLOW, {
        ...this.startOptions(session, session.turnsStored),
        workflowIdConflictPolicy: 'USE_EXISTING',
      }),
    );
    return runId(firstExecutionRunId);
  }

  /** Null when no run is open. */
  async openRunId({ sessionId }: SessionRef): Promise<string | null> {
    const handle = this.client.workflow.getHandle(sessionId);
    const run = await this.call(() => handle.describe().catch(unlessGone), QUERY_DEADLINE_MS);
    return run?.status.name === 'RUNNING' ? runId(run.runId) : null;
  }

  /** Undefined when no run is open. */
  status({ sessionId }: SessionRef): Promise<SessionStatus | undefined> {
    const handle = this.client.workflow.getHandle(sessionId);
    return this.call(
      () => handle.query<SessionStatus>(STATUS_QUERY).catch(unlessGone),
      QUERY_DEADLINE_MS,
    );
  }

  /** Newest first, as far back as Temporal's retention reaches. */
  async runs(session: SessionRef, limit: number): Promise<Run[]> {
    const runs = await this.executions(session, limit);
    return runs.slice(0, limit).map(({ runId: id, status, startTime, closeTime }) => ({
      id: runId(id),
      status: status.name,
      startedAt: startTime.toISOString(),
      endedAt: closeTime?.toISOString() ?? null,
    }));
  }

  /** Ends the open run, and has Temporal delete every run with its history. */
  async remove(session: SessionRef): Promise<void> {
    const namespace = this.settings.temporalNamespace;
    for (const { runId } of await this.executions(session, Infinity)) {
      const workflowExecution = { workflowId: session.sessionId, runId };
      await this.call(() =>
        this.connection.workflowService
          .deleteWorkflowExecution({ namespace, workflowExecution })
          .catch((error: unknown) => {
            unlessLacking(error);
            return this.client.workflow.getHandle(workflowExecution.workflowId, runId).terminate();
          })
          .catch(unlessGone),
      );
    }
  }

  close(): Promise<void> {
    return this.calls.close();
  }

  private async addSearchAttributes(): Promise<void> {
    const { operatorService } = this.connection;
    const namespace = this.settings.temporalNamespace;
    const listed = await operatorService.listSearchAttributes({ namespace }).catch(unlessLacking);
    const missing = Object.values(SEARCH_ATTRIBUTES).filter(
      (name) => !(name in (listed?.customAttributes ?? {})),
    );
    if (missing.length === 0) return;
    const searchAttributes = Object.fromEntries(missing.map((name) => [name, KEYWORD_TYPE]));
    await operatorService
      .addSearchAttributes({ namespace, searchAttributes })
      .catch((error: unknown) => {
        if (!hasCode(error, ALREADY_EXISTS)) throw error;
      });
  }

  /** Temporal Cloud lets no client list them, but a query fails if it names one that is missing. */
  private async requireSearchAttributes(): Promise<void> {
    const namespace = this.settings.temporalNamespace;
    const names = Object.values(SEARCH_ATTRIBUTES);
    const query = names.map((name) => `${name} = "-"`).join(' AND ');
    try {
      await this.connection.workflowService.countWorkflowExecutions({ namespace, query });
    } catch (cause) {
      if (!hasCode(cause, INVALID_ARGUMENT)) throw cause;
      throw new Error(
        `The namespace needs the Keyword search attributes ${names.join(', ')}, which these credentials may not create.`,
        { cause },
      );
    }
  }

  private executions({ sessionId }: SessionRef, limit: number): Promise<Execution[]> {
    return this.call(async () => {
      // Temporal's list lags behind, so the newest run is asked for by name.
      const newest = await this.client.workflow.getHandle(sessionId).describe().catch(unlessGone);
      const runs: Execution[] = newest ? [newest] : [];
      for await (const run of this.listed(sessionId)) {
        if (run.runId !== newest?.runId && runs.push(run) > limit) break;
      }
      return runs.sort((a, b) => b.startTime.getTime() - a.startTime.getTime());
    });
  }

  private async *listed(workflowId: string): AsyncGenerator<Execution> {
    const { workflow } = this.client;
    try {
      yield* workflow.list({ query: `WorkflowId = "${workflowId}"` });
    } catch (error) {
      unlessLacking(error);
      const { executions } = await this.connection.workflowService.listClosedWorkflowExecutions({
        namespace: this.settings.temporalNamespace,
        executionFilter: { workflowId },
      });
      const runs = await Promise.all(
        executions.map(({ execution }) =>
          workflow.getHandle(workflowId, execution!.runId!).describe(),
        ),
      );
      yield* runs.sort((a, b) => b.startTime.getTime() - a.startTime.getTime());
    }
  }

  private startOptions(
    session: SessionRecord,
    turnCount: number,
  ): WorkflowOptions & { args: [SessionArgs] } {
    const { tenant, sessionId, externalId = sessionId, agentId, turnsStored: nextTurn } = session;
    const { taskQueue, heartbeatTimeoutMs, maxRunEvents } = this.settings;
    const attributes = [
      [SEARCH_ATTRIBUTES.tenant, tenant],
      [SEARCH_ATTRIBUTES.chatId, externalId],
      [SEARCH_ATTRIBUTES.agent, agentId],
    ] as const;
    return {
      workflowId: sessionId,
      taskQueue,
      args: [{ tenant, sessionId, agentId, nextTurn, turnCount, heartbeatTimeoutMs, maxRunEvents }],
      // A worker can die holding a workflow task too, and the default wait for that is 10 s.
      workflowTaskTimeout: heartbeatTimeoutMs,
      typedSearchAttributes: attributes.map(([name, value]) => ({
        key: defineSearchAttributeKey(name, 'KEYWORD'),
        value,
      })),
      staticSummary: summaryOf(externalId, agentId),
    };
  }

  private call<Result>(
    request: () => Promise<Result>,
    deadlineMs = CALL_DEADLINE_MS,
  ): Promise<Result> {
    return this.calls.run(request, deadlineMs);
  }
}

function runId(temporalRunId: string): string {
  return `run_${temporalRunId}`;
}

function unlessGone(error: unknown): undefined {
  if (error instanceof WorkflowNotFoundError || error instanceof QueryRejectedError) return;
  if (hasCode(error, NOT_FOUND)) return;
  throw error;
}

/** The time-skipping server can neither list search attributes, nor query or delete runs. */
function unlessLacking(error: unknown): undefined {
  if (hasCode(error, UNIMPLEMENTED) || hasCode((error as Error).cause, UNIMPLEMENTED)) return;
  throw error;
}

function hasCode(error: unknown, code: number): boolean {
  return isGrpcServiceError(error) && Number(error.code) === code;
}

/** The Web UI shows this as Markdown, and Temporal allows it 400 bytes. */
function summaryOf(chatId: string, agentId: string): string {
  const plain = (text: string): string =>
    `\`${[...text].slice(0, 64).join('').replaceAll('`', "'")}\``;
  return `Chat ${plain(chatId)} with ${plain(agentId)}`;
}
