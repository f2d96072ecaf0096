// Workflow code that only the kit's bundle has. The test server refuses to cancel a timer that has
// fired while the workflow was deciding to, and that run never recovers. A real server accepts it.
import { CancellationScope, type WorkflowInterceptors } from '@temporalio/workflow';

/** No workflow task takes longer: it times out after ten seconds. */
const DECIDING_MS = 10_000;

/** A timer that is about to fire is left to do so. The workflow sees it as cancelled all the same. */
export function interceptors(): WorkflowInterceptors {
  return {
    outbound: [
      {
        startTimer(input, next) {
          const asking = CancellationScope.current();
          if (!asking.cancellable || asking.consideredCancelled) return next(input);
          const firesAt = Date.now() + input.durationMs;
          return CancellationScope.nonCancellable(() => {
            const own = new CancellationScope();
            const cancelled = asking.cancelRequested.catch((reason: unknown) => {
              if (firesAt - Date.now() > DECIDING_MS) own.cancel();
              throw reason;
            });
            return Promise.race([own.run(() => next(input)), cancelled]);
          });
        },
      },
    ],
  };
}
