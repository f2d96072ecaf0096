// Readers of flags' values. `--help` loads this file, so it imports next to nothing.
import { InvalidArgumentError } from 'commander';
import { spanMs } from '../protocol/span.js';

export function wholeNumber(min: number): (text: string) => number {
  return (text) => {
    if (/^\d{1,15}$/.test(text) && Number(text) >= min) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number of at least ${min}.`);
  };
}

export function span(text: string): string {
  if (spanMs(text)) return text;
  throw new InvalidArgumentError('It must be a span such as 90s, 15m or 2d.');
}

/** A date, or a span before now. */
export function moment(text: string): string {
  const ago = spanMs(text);
  const date = new Date(ago === undefined ? text : Date.now() - ago);
  if ((ago !== undefined || beginsWithDay(text)) && date.getUTCFullYear() > 0)
    return date.toISOString();
  throw new InvalidArgumentError(
    'It must be a span such as 2h, or a date such as 2026-01-31T09:00Z.',
  );
}

/** `Date` alone would guess at 01/02/2026, and take the 30th of February for a day in March. */
function beginsWithDay(text: string): boolean {
  const day = text.slice(0, 10);
  return new Date(day).toJSON()?.slice(0, 10) === day;
}

export function jsonObject(text: string): object {
  try {
    const value: unknown = JSON.parse(text);
    if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value;
  } catch {
    // The advice is the same.
  }
  throw new InvalidArgumentError(`It must be a JSON object, such as '{"userId":"u1"}'.`);
}

export function id(text: string): string {
  if (text.trim()) return text;
  throw new InvalidArgumentError('It must not be empty.');
}

export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
