import type { Usage } from '../../protocol/usage.js';

const UNITS: [name: string, ms: number][] = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1_000],
];

export function formatTime(time: string | number): string {
  return new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
}

/** To the millisecond, for finding the same moment in a log. */
export function formatInstant(time: string | number): string {
  return new Date(time).toLocaleTimeString(undefined, {
    hour: '2-digit',
    minute: '2-digit',
    second: '2-digit',
    fractionalSecondDigits: 3,
    hourCycle: 'h23',
  });
}

/** As "850 ms", "4.2 s" or "3 h 5 min". */
export function formatDuration(ms: number): string {
  if (ms < 999.5) return `${Math.max(0, Math.round(ms))} ms`;
  if (ms < 59_950) return `${Number((ms / 1_000).toFixed(1))} s`;
  const whole = Math.round(ms / 1_000) * 1_000;
  const index = UNITS.findIndex(([, size]) => whole >= size);
  const [[unit, size], [smaller, smallerSize]] = [UNITS[index]!, UNITS[index + 1]!];
  const rest = Math.floor((whole % size) / smallerSize);
  return `${Math.floor(whole / size)} ${unit}${rest > 0 ? ` ${rest} ${smaller}` : ''}`;
}

/** In one unit, as "4 s" or "3 d". */
export function formatAge(time: string, now: number): string {
  const ms = Math.max(0, now - Date.parse(time));
  const [unit, size] = UNITS.find(([, size]) => ms >= size) ?? UNITS.at(-1)!;
  return `${Math.floor(ms / size)} ${unit}`;
}

export function formatCount(count: number): string {
  return count.toLocaleString('en', { notation: count < 10_000 ? 'standard' : 'compact' });
}

export function formatPlural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatTokens({ inputTokens, outputTokens }: Usage): string | undefined {
  if (inputTokens === null && outputTokens === null) return undefined;
  const known = (count: number | null): string => (count === null ? '?' : formatCount(count));
  return `${known(inputTokens)} in · ${known(outputTokens)} out`;
}

export function formatBytes(bytes: number): string {
  if (bytes < 1_000) return `${bytes} B`;
  return bytes < 999_950 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

export function formatList(names: string[]): string {
  return new Intl.ListFormat('en').format(new Set(names));
}

/** As "Continued as new" for `CONTINUED_AS_NEW`. */
export function formatWord(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1).toLowerCase().replaceAll('_', ' ');
}
