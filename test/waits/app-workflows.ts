// The workflows of an app that has a Temporal worker of its own.
import { ApplicationFailure, condition, defineSignal, setHandler } from '@temporalio/workflow';

export async function ship({ item, held = false }) {
  setHandler(defineSignal('go'), () => void (held = false));
  await condition(() => !held);
  if (!item) throw ApplicationFailure.nonRetryable('Nothing to ship');
  return { shipped: item };
}
