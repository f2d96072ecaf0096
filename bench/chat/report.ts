import { cell, median } from '../figures.js';
import type { Contender, Field } from './field.js';

export interface Goal {
  /** Such as `4.0 × plain`. */
  text: string;
  value: number;
  must: number;
  aim?: number;
  higherIsBetter?: boolean;
}

export interface Row {
  name: string;
  cells: Partial<Record<Contender, string>>;
  goals?: Goal[];
  /** For the chart. */
  mediansMs?: Partial<Record<Contender, number>>;
}

export interface Measure {
  /** Everturn is always among them. */
  others: Contender[];
  run(field: Field): Promise<Row[]>;
}

export function mapValues<Key extends string, From, To>(
  record: Record<Key, From>,
  change: (value: From) => To,
): Record<Key, To> {
  const entries = Object.entries<From>(record).map(([key, value]) => [key, change(value)]);
  return Object.fromEntries(entries);
}

export function atMost(value: number, of: string, must: number, aim?: number): Goal {
  return { text: `${value.toFixed(2)} × ${of}`, value, must, aim };
}

export function atLeast(value: number, of: string, must: number, aim?: number): Goal {
  return { ...atMost(value, of, must, aim), higherIsBetter: true };
}

export function timesRow<Name extends Contender>(
  name: string,
  times: Record<Name, number[]>,
  goals: (medians: Record<Name, number>) => Goal[],
): Row {
  const mediansMs = mapValues(times, median);
  return { name, cells: mapValues(times, cell), goals: goals(mediansMs), mediansMs };
}

function verdictOf({ text, value, must, aim, higherIsBetter }: Goal): string {
  const judge = (kind: string, limit: number | undefined): string[] => {
    if (!limit || limit === Infinity) return [];
    const isMet = higherIsBetter ? value >= limit : value <= limit;
    return [`${kind} ${limit}: ${isMet ? 'met' : '**missed**'}`];
  };
  return `${text} (${[...judge('must', must), ...judge('aim', aim)].join(', ')})`;
}

export const TABLE_HEAD = `| Measure | Plain | Floor | Peer | Everturn | Ratio |\n${'| --- '.repeat(6)}|`;

export function lineOf({ name, cells: { plain, floor, peer, everturn }, goals = [] }: Row): string {
  const cells = [name, plain, floor, peer, everturn, goals.map(verdictOf).join('<br>')];
  return `| ${cells.join(' | ')} |`;
}
