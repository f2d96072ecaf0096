const FIRST_DELAY_MS = 200;
const LONGEST_DELAY_MS = 3_000;

/** How long to wait after `failures` tries in a row. Jitter keeps many tabs from asking in step. */
export function backOffMs(failures: number): number {
  const delayMs = Math.min(FIRST_DELAY_MS * 1.5 ** (failures - 1), LONGEST_DELAY_MS);
  return delayMs * (0.75 + Math.random() / 4);
}
