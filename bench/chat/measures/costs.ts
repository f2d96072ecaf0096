// What one plain turn asks of the services, and leaves in them.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Stack } from '../../../test/support/stack.js';
import { PAUSE_MS } from '../../figures.js';
import type { Measure, Row } from '../report.js';
import { totalOf, trafficDuring, type Traffic } from '../traffic.js';
import { examinedFor } from './footprint.js';

const TURNS = 50;

async function storedBytes(stack: Stack, sessionId: string): Promise<Record<string, number>> {
  const { historySize } = await stack.temporal.workflow.getHandle(sessionId).describe();
  const keys = await stack.redis.keys(`*${sessionId}*`);
  const sizes = await Promise.all(keys.map((key) => stack.redis.memory('USAGE', key)));
  return {
    MongoDB: (await stack.mongo.stats()).dataSize,
    Redis: sizes.reduce((sum: number, size) => sum + (size ?? 0), 0),
    Temporal: historySize!,
  };
}

export const costs: Measure = {
  others: [],
  async run(field) {
    const { stack } = field;
    const chat = field.chat('everturn');
    const talk = async (turns: number): Promise<void> => {
      for (let turn = 0; turn < turns; turn++) await chat.turn().then(() => sleep(PAUSE_MS));
      await sleep(1_000);
    };
    await talk(1);
    const { sessionId } = (await stack.mongo
      .collection('sessions')
      .findOne({ externalId: chat.id }))!;
    const before = await storedBytes(stack, sessionId);
    await talk(10);
    const after = await storedBytes(stack, sessionId);

    const start = performance.now();
    const busy = await trafficDuring(stack, () => talk(TURNS));
    const quiet = await trafficDuring(stack, () => sleep(performance.now() - start));
    const rows = (Object.keys(busy) as (keyof Traffic)[]).map((service): Row => {
      if (process.env.SHOW_LOGS) console.error(service, busy[service]);
      const requests = (totalOf(busy[service]) - totalOf(quiet[service])) / TURNS;
      // Redis keeps the last two turns, however many there have been.
      const bytes = service === 'Redis' ? after.Redis! : (after[service]! - before[service]!) / 10;
      const stored = `${(bytes / 1e3).toFixed(1)} kB${service === 'Redis' ? ' a chat' : ''}`;
      return {
        name: `A turn in ${service}`,
        cells: { everturn: `${requests.toFixed(0)} requests, ${stored}` },
      };
    });

    const page = `/v1/ai-sdk/threads/${chat.id}/messages`;
    const short = await examinedFor(stack, page);
    for (let turn = TURNS + 11; turn < 600; turn++) await chat.turn();
    await talk(0);
    const name = 'Documents examined for a page of history, with 60 and 600 turns';
    return [
      ...rows,
      { name, cells: { everturn: `${short} and ${await examinedFor(stack, page)}` } },
    ];
  },
};
