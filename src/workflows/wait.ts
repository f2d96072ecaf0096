import {
  CancellationScope,
  condition,
  continueAsNew,
  defineSignal,
  executeChild,
  ParentClosePolicy,
  rootCause,
  setHandler,
  WorkflowIdReusePolicy,
} from '@temporalio/workflow';
import {
  NUDGE_SIGNAL,
  type AppWorkflow,
  type AppWorkflowEnd,
  type WaitArgs,
} from '../protocol/workflow.js';
import { Unreadable } from './payload-converter.js';
import { Route } from './route.js';
import { isRunFull } from './run-length.js';

const UNREADABLE =
  'It has completed, but its result is encoded in a way that Everturn cannot read.';

const nudgeSignal = defineSignal(NUDGE_SIGNAL);

/**
 * Does the waiting for one tool call. An activity looks at what is stored and says when to look
 * again, and a signal makes that sooner. So a run can end at any time, and the next signal starts one.
 */
export async function everturnWait(args: WaitArgs): Promise<void> {
  const { heartbeatTimeoutMs, maxRunEvents, ...request } = args;
  const route = new Route({ heartbeatTimeoutMs });
  let nudged = false;
  let child: { revision: number; scope: CancellationScope; end?: AppWorkflowEnd } | undefined;
  setHandler(nudgeSignal, () => void (nudged = true));

  for (;;) {
    nudged = false;
    const look = { ...request, child: child && { revision: child.revision, end: child.end } };
    const verdict = await route.toAgent('wait', ({ runWait }, ticket) => runWait(look, ticket));
    if (child && child.revision !== verdict.child?.revision) {
      if (!child.end) child.scope.cancel();
      child = undefined;
    }
    if (verdict.child?.start) {
      const { revision, start } = verdict.child;
      const started: typeof child = (child = { revision, scope: new CancellationScope() });
      void started.scope
        .run(() => runChild(`${request.waitId}-${revision}`, start))
        .then((end) => {
          started.end = end;
          nudged = true;
        });
    }
    if (verdict.waitMs !== undefined) await condition(() => nudged, verdict.waitMs);
    else if (child) await condition(() => nudged);
    else if (!nudged) return;

    if (!child && isRunFull({ maxRunEvents })) await continueAsNew<typeof everturnWait>(args);
  }
}

async function runChild(workflowId: string, child: AppWorkflow): Promise<AppWorkflowEnd> {
  try {
    const result: unknown = await executeChild(child.type, {
      workflowId,
      taskQueue: child.taskQueue,
      args: child.args,
      workflowExecutionTimeout: child.timeoutMs,
      // It must not run a second time for a run that follows a terminated one.
      workflowIdReusePolicy: WorkflowIdReusePolicy.REJECT_DUPLICATE,
      parentClosePolicy: ParentClosePolicy.REQUEST_CANCEL,
    });
    return result instanceof Unreadable ? { errorText: UNREADABLE } : { result };
  } catch (error) {
    return { errorText: rootCause(error) ?? 'Unknown error.' };
  }
}
