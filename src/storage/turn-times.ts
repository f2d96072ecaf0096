import type { TurnRecord } from './records.js';

export function waitedMsOf({ waitedMs = 0, waiting: { since, until } = {} }: TurnRecord): number {
  return waitedMs + (since && until ? Math.max(0, +until - +since) : 0);
}

/** When the turn would have begun, had it never waited. Its time limits count from then. */
export function workingSince(record: TurnRecord): number {
  return (record.startedAt?.getTime() ?? Date.now()) + waitedMsOf(record);
}
