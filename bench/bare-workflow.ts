import {
  condition,
  defineSignal,
  proxyActivities,
  setHandler,
  workflowInfo,
} from '@temporalio/workflow';

const { runStep, runTool, tell } = proxyActivities<
  Record<'runStep' | 'runTool' | 'tell', (chatId?: string) => Promise<void>>
>({
  startToCloseTimeout: '1 minute',
});

/** The timed activity follows another, as a tool call follows a model step. */
export async function bare(): Promise<void> {
  await runStep();
  await runTool();
}

/** Each signal asks for a number of steps, which do nothing but say that they run. */
export async function bareChat(): Promise<void> {
  let steps = 0;
  setHandler(defineSignal<[number]>('turn'), (more) => void (steps += more));
  for (; ; steps--) {
    await condition(() => steps > 0);
    await tell(workflowInfo().workflowId);
  }
}
