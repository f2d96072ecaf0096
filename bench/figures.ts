// What the benchmarks share.
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

/** Lets one contender's bookkeeping end before the other is timed on the same cores. */
export const PAUSE_MS = 80;
export const MACHINE = `${cpus().length} cores (${cpus()[0]?.model}), Node ${process.versions.node}`;

export const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

/** A benchmark's only option. */
export function countOption(name: string, usual: number): number {
  const { values } = parseArgs({ options: { [name]: { type: 'string' } } });
  const count = Number(values[name] ?? usual);
  if (Number.isInteger(count) && count >= 1) return count;
  throw new Error(`--${name} must be a whole number from 1.`);
}

export function quantile(samples: number[], share: number): number {
  return samples.toSorted((a, b) => a - b)[Math.ceil(samples.length * share) - 1]!;
}

export const median = (samples: number[]): number => quantile(samples, 0.5);

export const cell = (times: number[]): string =>
  `${median(times).toFixed(1)} ms (${quantile(times, 0.99).toFixed(1)})`;
