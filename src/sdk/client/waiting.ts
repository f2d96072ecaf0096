const FIRST_DELAY_MS = 200;
const LONGEST_DELAY_MS = 3_000;

/** How long to wait after `failures` tries in a row. Jitter keeps many clients from asking in step. */
export function backOffMs(failures: number): number {
  const delayMs = Math.min(FIRST_DELAY_MS * 1.5 ** (failures - 1), LONGEST_DELAY_MS);
  return delayMs * (0.75 + Math.random() / 4);
}

/** Calls back when a page is shown, hidden or back online. Returns the function that ends that. */
export function onPageChange(listener: () => void): () => void {
  if (typeof document === 'undefined') return () => {};
  document.addEventListener('visibilitychange', listener);
  addEventListener('online', listener);
  return () => {
    document.removeEventListener('visibilitychange', listener);
    removeEventListener('online', listener);
  };
}

/** Waits, but not past a page's waking. Throws when `signal` aborts. */
export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  await new Promise<void>((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      stopWatching();
      signal?.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, ms);
    const stopWatching = onPageChange(end);
    signal?.addEventListener('abort', end);
  });
  signal?.throwIfAborted();
}

/** A controller that also aborts with `outer`, until it is released. */
export function linkedAbort(
  outer: AbortSignal | undefined,
): AbortController & { release: () => void } {
  const controller = new AbortController();
  const abort = (): void => controller.abort(outer?.reason);
  if (outer?.aborted) abort();
  outer?.addEventListener('abort', abort);
  return Object.assign(controller, { release: () => outer?.removeEventListener('abort', abort) });
}

/** `crypto.randomUUID` is missing from pages that are not served securely. */
export function randomId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** Rejects when the signal aborts, and never resolves. */
export function aborted(signal: AbortSignal): Promise<never> {
  return new Promise((_resolve, reject) => {
    const fail = (): void => reject(signal.reason as Error);
    if (signal.aborted) fail();
    signal.addEventListener('abort', fail);
  });
}
