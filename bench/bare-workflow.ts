import { proxyActivities } from '@temporalio/workflow';

const { runStep, runTool } = proxyActivities<Record<'runStep' | 'runTool', () => Promise<void>>>({
  startToCloseTimeout: '1 minute',
});

/** The timed activity follows another, as a tool call follows a model step. */
export async function bare(): Promise<void> {
  await runStep();
  await runTool();
}
