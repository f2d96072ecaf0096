import { workflowInfo } from '@temporalio/workflow';

/** Whether the run should continue as new. */
export function isRunFull({ maxRunEvents }: { maxRunEvents: number }): boolean {
  const { historyLength, continueAsNewSuggested } = workflowInfo();
  return continueAsNewSuggested || historyLength >= maxRunEvents;
}
