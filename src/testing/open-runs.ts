// What Temporal's open runs are doing. The test server tells that only through their histories.
import type { WorkflowHandle } from '@temporalio/client';
import { optionalTsToMs } from '@temporalio/common';
import type { TestWorkflowEnvironment } from '@temporalio/testing';

type History = Awaited<ReturnType<WorkflowHandle['fetchHistory']>>;
type HistoryEvent = NonNullable<History['events']>[number];

export interface OpenRun {
  workflowId: string;
  runId: string;
  type: string;
  eventCount: number;
  /** A worker has yet to take its next decision, or the server to deliver what it has sent. */
  deciding: boolean;
  activities: { id: string; type: string; taskQueue: string }[];
  /** When its timers fire, and when it times out. */
  dueTimes: number[];
}

export class OpenRuns {
  private known = new Map<string, OpenRun>();

  constructor(private readonly temporal: TestWorkflowEnvironment) {}

  async list(): Promise<OpenRun[]> {
    const { client, connection } = this.temporal;
    const { executions } = await connection.workflowService.listOpenWorkflowExecutions({
      namespace: client.options.namespace,
    });
    const runs = await Promise.all(
      executions.map(async ({ execution, type, historyLength }): Promise<OpenRun> => {
        const [workflowId, runId] = [execution!.workflowId!, execution!.runId!];
        const known = this.known.get(runId);
        if (known?.eventCount === Number(historyLength)) return known;
        const { events } = await client.workflow.getHandle(workflowId, runId).fetchHistory();
        return { workflowId, runId, type: type?.name ?? '', ...unfinishedIn(events ?? []) };
      }),
    );
    this.known = new Map(runs.map((run) => [run.runId, run]));
    return runs;
  }
}

function unfinishedIn(events: HistoryEvent[]): Omit<OpenRun, 'workflowId' | 'runId' | 'type'> {
  const activities = new Map<number, OpenRun['activities'][number]>();
  const dueTimes = new Map<number, number>();
  const sent = new Set<number>();
  let deciding = false;
  for (const event of events) {
    const id = Number(event.eventId);
    const at = optionalTsToMs(event.eventTime) ?? 0;
    if (event.workflowTaskScheduledEventAttributes) deciding = true;
    if (event.workflowTaskCompletedEventAttributes) deciding = false;

    const scheduled = event.activityTaskScheduledEventAttributes;
    if (scheduled) {
      const [type, taskQueue] = [scheduled.activityType!.name!, scheduled.taskQueue!.name!];
      activities.set(id, { id: scheduled.activityId!, type, taskQueue });
    }
    const ended =
      event.activityTaskCompletedEventAttributes ??
      event.activityTaskFailedEventAttributes ??
      event.activityTaskTimedOutEventAttributes ??
      event.activityTaskCanceledEventAttributes;
    activities.delete(Number(ended?.scheduledEventId));

    const span =
      event.timerStartedEventAttributes?.startToFireTimeout ??
      event.workflowExecutionStartedEventAttributes?.workflowExecutionTimeout;
    const spanMs = optionalTsToMs(span);
    if (spanMs) dueTimes.set(id, at + spanMs);
    const over = event.timerFiredEventAttributes ?? event.timerCanceledEventAttributes;
    dueTimes.delete(Number(over?.startedEventId));

    if (
      event.startChildWorkflowExecutionInitiatedEventAttributes ??
      event.signalExternalWorkflowExecutionInitiatedEventAttributes
    )
      sent.add(id);
    const delivered =
      event.childWorkflowExecutionStartedEventAttributes ??
      event.startChildWorkflowExecutionFailedEventAttributes ??
      event.externalWorkflowExecutionSignaledEventAttributes ??
      event.signalExternalWorkflowExecutionFailedEventAttributes;
    sent.delete(Number(delivered?.initiatedEventId));
  }
  return {
    eventCount: events.length,
    deciding: deciding || sent.size > 0,
    activities: [...activities.values()],
    dueTimes: [...dueTimes.values()],
  };
}
