// For agents files: a function that reports to the test, and runs the one that it sends back.
import { FinalError, RetryableError } from 'everturn';

export function puppet(name: string) {
  return async (event, context) => {
    const { signal, history, state, sandbox, ...rest } = context;
    const body = JSON.stringify({ ...rest, name, input: event, state, history: history.all() });
    const response = await fetch(process.env.TOOL_URL!, { method: 'POST', body, signal });
    const { output: source, error, kind } = await response.json();
    if (kind === 'final') throw new FinalError(error);
    if (kind === 'retryable') throw new RetryableError(error);
    if (error) throw new Error(error);
    return source ? new Function(`return ${source}`)()(context, event, tasks) : undefined;
  };
}

export const puppets = (...names: string[]) =>
  Object.fromEntries(names.map((one) => [one, puppet(one)]));
export const tasks = puppets('task');
