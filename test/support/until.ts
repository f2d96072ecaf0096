import { setTimeout as sleep } from 'node:timers/promises';

/** How long a page or a tab may take to show something. */
export const PATIENCE_MS = 45_000;

/** Polls until `check` gives something truthy, and returns it. */
export async function until<T>(what: string, check: () => T | Promise<T>, timeoutMs = 60_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const value = await check();
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
    await sleep(10);
  }
}

/** Lets a fault that the test has caused go on for a time. */
export function lasts(faultMs: number) {
  return sleep(faultMs);
}
