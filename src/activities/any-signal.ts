/**
 * Aborts with the first of `signals`, or after `timeoutMs`.
 * Once released it holds no timer, and no longer aborts.
 */
export function anySignal(
  signals: AbortSignal[],
  timeoutMs = Infinity,
): { signal: AbortSignal; release: () => void } {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const timeOut = (): void =>
    controller.abort(new DOMException('The time limit was reached.', 'TimeoutError'));
  for (const signal of signals) signal.addEventListener('abort', abort);
  if (signals.some(({ aborted }) => aborted)) abort();
  if (timeoutMs <= 0) timeOut();
  const timer = timeoutMs > 0 && timeoutMs < Infinity ? setTimeout(timeOut, timeoutMs) : undefined;
  return {
    signal: controller.signal,
    release: () => {
      clearTimeout(timer);
      for (const signal of signals) signal.removeEventListener('abort', abort);
    },
  };
}
