import { HEARTBEAT_TIMEOUT_MS } from './cluster.js';
import type { Dice } from './dice.js';
import type { FaultKind } from './evidence.js';

export interface PlannedFault {
  kind: FaultKind;
  atMs: number;
  /** Which of the two workers or API processes. */
  slot: number;
  /** How long until the repair begins. */
  lastsMs: number;
}

const FIRST_FAULT_MS = 3_000;
const DECK_MS = 57_000;
const OVERLAP_CHANCE = 0.25;

/** Dealt in a new order each minute, so even the shortest run meets every kind. */
const DECK: [kind: FaultKind, leastMs: number, mostMs: number][] = [
  ['worker kill -9', 0, 2_000],
  ['worker kill -9', 0, 2_000],
  ['worker SIGTERM', 0, 500],
  ['worker long freeze', HEARTBEAT_TIMEOUT_MS * 1.2, HEARTBEAT_TIMEOUT_MS * 2],
  ['worker long freeze', HEARTBEAT_TIMEOUT_MS * 1.2, HEARTBEAT_TIMEOUT_MS * 3],
  ['worker short freeze', HEARTBEAT_TIMEOUT_MS * 0.1, HEARTBEAT_TIMEOUT_MS * 0.9],
  ['API kill -9', 0, 2_000],
  ['Temporal kill -9', 0, 3_000],
  ['MongoDB kill -9', 0, 2_000],
  ['Redis kill -9', 0, 3_000],
  ['Redis kill -9, data gone', 0, 2_000],
  ['Redis FLUSHALL', 0, 0],
  ['provider outage', 1_000, 4_000],
];

export function planFaults(dice: Dice, runMs: number): PlannedFault[] {
  const gapMs = DECK_MS / DECK.length;
  const plan: PlannedFault[] = [];
  while (plan.length * gapMs < runMs) {
    for (const [kind, leastMs, mostMs] of dice.shuffled(DECK)) {
      const previous = plan.at(-1);
      const atMs =
        previous && dice.chance(OVERLAP_CHANCE)
          ? previous.atMs + dice.between(0, 1_000)
          : FIRST_FAULT_MS + plan.length * gapMs + dice.between(0, 2_000);
      plan.push({ kind, atMs, slot: dice.between(0, 1), lastsMs: dice.between(leastMs, mostMs) });
    }
  }
  return plan.filter(({ atMs }) => atMs < runMs);
}
