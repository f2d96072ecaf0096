// Sums over turns, added to as each ends. A chart reads one record for each agent and bar.
import type { Stats, STATS_PERIODS, StatsSums } from '../protocol/timeline.js';
import { UNJOURNALED, type Database } from './database.js';
import { FORMAT_VERSION, type TurnRecord } from './records.js';
import { turnFilter } from './turns.js';

const MINUTE_MS = 60_000;
type Period = (typeof STATS_PERIODS)[number];

const PERIODS: Record<Period, { bucketMs: number; count: number }> = {
  '1h': { bucketMs: MINUTE_MS, count: 60 },
  '24h': { bucketMs: 30 * MINUTE_MS, count: 48 },
  '7d': { bucketMs: 180 * MINUTE_MS, count: 56 },
  '30d': { bucketMs: 1_440 * MINUTE_MS, count: 30 },
};

/** Each bin of the histogram is this much wider than the one before. */
const BIN_GROWTH = 1.1;

type Counts = Omit<StatsSums, 'firstTextMs'>;

export interface StatsRecord extends Counts {
  v: number;
  tenant: string;
  agentId: string;
  bucketMs: number;
  start: Date;
  /** Turns by the bin of their time to first text. */
  firstText?: Record<string, number>;
  expireAt: Date;
}

export interface CountedTurn extends Omit<Counts, 'turns'> {
  tenant: string;
  agentId: string;
  endedAt: Date;
  firstTextMs: number | undefined;
}

/** True for only one of the attempts that see a turn end. */
export async function markCounted(db: Database, turn: TurnRecord): Promise<boolean> {
  const { modifiedCount } = await db.inputs.collection.updateOne(
    turnFilter(turn),
    { $set: { counted: true } },
    UNJOURNALED,
  );
  return modifiedCount > 0;
}

export async function addToStats(db: Database, turns: CountedTurn[]): Promise<void> {
  const bars = new Map<string, { filter: object; expireAt: Date; $inc: Record<string, number> }>();
  for (const { tenant, agentId, endedAt, firstTextMs, ...rest } of turns) {
    const counts: Record<string, number> = { turns: 1, ...rest };
    if (firstTextMs !== undefined)
      counts[`firstText.${Math.round(Math.log(Math.max(1, firstTextMs)) / Math.log(BIN_GROWTH))}`] =
        1;
    for (const { bucketMs, count } of Object.values(PERIODS)) {
      const start = +endedAt - (+endedAt % bucketMs);
      const filter = { tenant, bucketMs, start: new Date(start), agentId };
      const key = JSON.stringify(filter);
      const bar = bars.get(key) ?? {
        filter,
        expireAt: new Date(start + bucketMs * (count + 1)),
        $inc: {},
      };
      for (const [name, amount] of Object.entries(counts))
        bar.$inc[name] = (bar.$inc[name] ?? 0) + amount;
      bars.set(key, bar);
    }
  }
  const writes = [...bars.values()].map(({ filter, expireAt, $inc }) => {
    const update = { $inc, $setOnInsert: { v: FORMAT_VERSION, expireAt } };
    return { updateOne: { filter, update, upsert: true } };
  });
  await db.stats.collection.bulkWrite(writes, { ordered: false, ...UNJOURNALED });
}

export async function readStats(
  db: Database,
  tenant: string,
  { period, agent }: { period: Period; agent?: string },
): Promise<Stats> {
  const { bucketMs, count } = PERIODS[period];
  const first = (Math.floor(Date.now() / bucketMs) - count + 1) * bucketMs;
  const start = { $gte: new Date(first), $lt: new Date(first + count * bucketMs) };
  const records = await db.stats.collection
    .find<StatsRecord>({ tenant, bucketMs, start, ...(agent && { agentId: agent }) })
    .toArray();
  const buckets = Array.from({ length: count }, (): StatsRecord[] => []);
  for (const record of records) buckets[(+record.start - first) / bucketMs]!.push(record);
  return {
    bucketMs,
    buckets: buckets.map((bucket, index) => ({
      start: new Date(first + index * bucketMs).toISOString(),
      ...sumOf(bucket),
    })),
    total: sumOf(records),
  };
}

function sumOf(records: StatsRecord[]): StatsSums {
  const sum = (name: keyof Counts): number => records.reduce((all, one) => all + one[name], 0);
  const bins: number[] = [];
  let withText = 0;
  for (const { firstText = {} } of records) {
    for (const [bin, turns] of Object.entries(firstText)) {
      bins[Number(bin)] = (bins[Number(bin)] ?? 0) + turns;
      withText += turns;
    }
  }
  const quantile = (share: number): number => {
    let seen = 0;
    const bin = bins.findIndex((turns = 0) => (seen += turns) >= share * withText);
    return Math.round(BIN_GROWTH ** bin);
  };
  return {
    turns: sum('turns'),
    failed: sum('failed'),
    inputTokens: sum('inputTokens'),
    outputTokens: sum('outputTokens'),
    firstTextMs: withText > 0 ? { p50: quantile(0.5), p95: quantile(0.95) } : null,
  };
}
