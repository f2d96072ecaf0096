import { useState } from 'react';
import { describeError } from './api-error.js';
import { useRefresh } from './use-resource.js';

interface Action {
  isBusy: boolean;
  problem: string | undefined;
  /** True when it has worked. A call while one is under way does nothing. */
  run: (work: () => Promise<unknown>) => Promise<boolean>;
}

/** A change on the server, after which the page shows what has become of it. */
export function useAction(): Action {
  const refresh = useRefresh();
  const [isBusy, setIsBusy] = useState(false);
  const [problem, setProblem] = useState<string>();

  async function run(work: () => Promise<unknown>): Promise<boolean> {
    if (isBusy) return false;
    setIsBusy(true);
    setProblem(undefined);
    try {
      await work();
      // Later, so that a page which the work has left is not asked for again.
      setTimeout(() => void refresh());
      return true;
    } catch (error) {
      setProblem(describeError(error));
      return false;
    } finally {
      setIsBusy(false);
    }
  }
  return { isBusy, problem, run };
}
