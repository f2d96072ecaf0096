import { oneLine } from './inert.js';

const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
] as const;

/** Rows with their columns lined up. */
export function table(rows: string[][], indent = ''): string {
  const cells = rows.map((row) => row.map((cell) => oneLine(cell)));
  const widths: number[] = [];
  for (const row of cells)
    for (const [column, { length }] of row.entries())
      widths[column] = Math.max(widths[column] ?? 0, length);
  return cells
    .map((row) => row.map((cell, column) => cell.padEnd(widths[column]!)).join('  '))
    .map((line) => indent + line.trimEnd())
    .join('\n');
}

export function duration(ms: number): string {
  if (ms < 1_000) return `${Math.max(0, Math.round(ms))} ms`;
  const [unit, size] = UNITS.find(([, size]) => ms >= size) ?? ['s', 1_000];
  return `${unit === 's' ? Number((ms / size).toFixed(1)) : Math.floor(ms / size)} ${unit}`;
}

export function age(date: string): string {
  return duration(Math.max(1_000, Math.round((Date.now() - Date.parse(date)) / 1_000) * 1_000));
}

/** A command that can be pasted into this system's shell. */
export function shellLine(words: string[]): string {
  return words.map(quoteForShell).join(' ');
}

function quoteForShell(word: string): string {
  if (/^[\w./:@=-]+$/.test(word)) return word;
  if (process.platform === 'win32') return `"${word.replaceAll('"', '\\"')}"`;
  return `'${word.replaceAll("'", `'\\''`)}'`;
}
