// Many chats at once.
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../../../test/support/until.js';
import { median, quantile } from '../../figures.js';
import { atOnce, inTurns, type Contender, type Field } from '../field.js';
import { atLeast, atMost, mapValues, timesRow, type Measure } from '../report.js';

/** Lets what a contender does after its last reply end. */
const SETTLE_MS = 3_000;

async function turnsPerSecond(field: Field, name: Contender): Promise<number> {
  const start = performance.now();
  let turns = 0;
  await atOnce(50, async () => {
    for (const chat = field.chat(name); performance.now() - start < 8_000; turns++)
      await chat.turn();
  });
  const seconds = (performance.now() - start) / 1_000;
  await sleep(SETTLE_MS);
  return turns / seconds;
}

export const throughput: Measure = {
  others: ['plain', 'floor', 'peer'],
  async run(field) {
    const all = ['plain', 'floor', 'peer', 'everturn'] as const;
    const rates = mapValues(await inTurns(all, 3, (name) => turnsPerSecond(field, name)), median);
    const goals = [
      atLeast(rates.everturn / rates.peer, 'the peer', 3),
      atLeast(rates.everturn / rates.floor, 'floor', 0, 0.8),
    ];
    const cells = mapValues(rates, (rate) => rate.toFixed(1));
    return [{ name: 'Turns a second, 50 chats at once', cells, goals }];
  },
};

/** Each reply is checked word by word, so a lost chunk ends the run. */
async function chunkDelays(field: Field, name: Contender, replies: number): Promise<number[]> {
  const { model } = field;
  const allAsked = (): boolean =>
    [...model.orders.values()].filter(({ calledAt }) => calledAt.length > 0).length === replies;
  model.go = until('every reply has begun', allAsked).then(() => sleep(SETTLE_MS));
  const turns = await atOnce(replies, () => field.chat(name).turn({ words: 200, everyMs: 50 }));
  await sleep(SETTLE_MS);
  return turns.flatMap(({ delaysMs }) => delaysMs);
}

export const streaming: Measure = {
  others: ['plain'],
  async run(field) {
    const rows = [];
    for (const replies of [100, 500]) {
      const runs = await inTurns(['plain', 'everturn'], 1, (name) =>
        chunkDelays(field, name, replies),
      );
      const delays = mapValues(runs, (all) => all.flat());
      const ratio = quantile(delays.everturn, 0.99) / quantile(delays.plain, 0.99);
      const row = timesRow(`Chunk delay, ${replies} replies at 20 chunks a second`, delays, () => [
        atMost(ratio, "plain's p99", Infinity, 2),
      ]);
      rows.push({ ...row, mediansMs: undefined });
    }
    return rows;
  },
};
