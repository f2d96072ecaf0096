// What sessions and streams hold on to. Each measure has an installation of its own.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import type { EverturnProcess } from '../../../test/support/everturn-process.js';
import { logPath } from '../../../test/support/logs.js';
import type { Stack } from '../../../test/support/stack.js';
import { atOnce, Field } from '../field.js';
import { atMost, type Measure, type Row } from '../report.js';
import { profile, totalOf, trafficDuring } from '../traffic.js';

const QUIET_SECONDS = 10;
const PROBE = new URL('../memory-probe.js', import.meta.url);

async function withProbes(
  { services, model }: Field,
  use: (field: Field) => Promise<Row[]>,
): Promise<Row[]> {
  const field = new Field(services, model, { NODE_OPTIONS: `--expose-gc --import=${PROBE}` });
  try {
    await field.enter(['everturn']);
    return await use(field);
  } finally {
    await field.stop();
  }
}

async function residentBytes(child: EverturnProcess): Promise<number> {
  child.lines.length = 0;
  child.signal('SIGUSR2');
  return (await child.logged('memory')).rss;
}

/** Adds chats of one turn, whose runs stay open, until there are `total`. */
async function fill(field: Field, total: number): Promise<void> {
  let count = await field.stack.mongo.collection('sessions').countDocuments();
  await atOnce(20, async () => {
    while (count++ < total) await field.chat('everturn').turn();
  });
}

/** Replies run ahead of their workflows, and a session is idle only when those have caught up. */
async function catchUp({ temporal, name }: Stack): Promise<void> {
  const start = performance.now();
  const backlogOf = async (taskQueueType: number): Promise<number> => {
    const request = { namespace: 'default', taskQueue: { name }, taskQueueType, reportStats: true };
    const { stats } = await temporal.workflowService.describeTaskQueue(request);
    return Number(stats!.approximateBacklogCount);
  };
  console.error(`Workflow tasks behind: ${await backlogOf(1)}`);
  while ((await backlogOf(1)) + (await backlogOf(2)) > 0) await sleep(1_000);
  console.error(`Caught up after ${((performance.now() - start) / 1_000).toFixed(0)} s`);
}

/** The most documents that one query examines for a page. */
export async function examinedFor(stack: Stack, path: string): Promise<number> {
  const operations = await profile(stack, async () =>
    assert.ok((await stack.fetch(path)).ok, path),
  );
  const ofPages = operations.filter(({ ns }) => /\.(sessions|messages|inputs)$/.test(ns));
  assert.ok(
    ofPages.every(({ planSummary }) => planSummary !== 'COLLSCAN'),
    `${path} uses no index.`,
  );
  return Math.max(...ofPages.map(({ docsExamined = 0 }) => docsExamined));
}

export const idleSessions: Measure = {
  others: [],
  run: (main) =>
    withProbes(main, async (field) => {
      const { stack } = field;
      const at = async (total: number): Promise<Record<string, number>> => {
        await fill(field, total);
        await catchUp(stack);
        await sleep(QUIET_SECONDS * 1_000);
        const { MongoDB } = await trafficDuring(stack, () => sleep(QUIET_SECONDS * 1_000));
        return {
          'Worker memory, MB': (await residentBytes(stack.worker)) / 1e6,
          'API memory, MB': (await residentBytes(stack.api)) / 1e6,
          'MongoDB operations a second': totalOf(MongoDB) / QUIET_SECONDS,
          'Documents examined for a page of the list': await examinedFor(stack, '/api/v1/sessions'),
        };
      };
      const [few, many] = [await at(1_000), await at(10_000)];
      return Object.keys(few).map((name) => ({
        name: `${name}, with 1,000 and 10,000 idle sessions`,
        cells: { everturn: `${few[name]!.toFixed(0)} and ${many[name]!.toFixed(0)}` },
        goals: [atMost(many[name]! / few[name]!, 'that with 1,000', 1.2)],
      }));
    }),
};

export const quietStreams: Measure = {
  others: [],
  run: (main) =>
    withProbes(main, async ({ stack }) => {
      const streams: IncomingMessage[] = [];
      const headers = {
        authorization: `Bearer ${stack.key}`,
        accept: 'text/event-stream',
        'timeout-seconds': '600',
      };
      const ids: string[] = [];
      const session = {
        type: 'bench',
        taskIdentifier: 'bench',
        triggerConfig: { basePayload: {} },
      };
      await atOnce(20, async () => {
        for (let made = 0; made < 5_000 / 20; made++)
          ids.push((await (await stack.fetch('/api/v1/sessions', session)).json()).id);
      });
      const connections = async (): Promise<number> =>
        Number(/connected_clients:(\d+)/.exec(await stack.redis.info('clients'))![1]);
      const before = [await residentBytes(stack.api), await connections()] as const;
      for (const id of ids) {
        const [response] = await once(get(stack.url + logPath(id), { headers }), 'response');
        assert.equal(response.statusCode, 200);
        streams.push(response.resume());
      }
      await sleep(QUIET_SECONDS * 1_000);
      const kilobytes = ((await residentBytes(stack.api)) - before[0]) / ids.length / 1e3;
      const added = (await connections()) - before[1];
      assert.ok(
        streams.every(({ destroyed }) => !destroyed),
        'A stream has ended.',
      );
      for (const stream of streams) stream.destroy();
      return [
        {
          name: '5,000 open, quiet streams',
          cells: { everturn: `${added} more Redis connections` },
          goals: [
            { text: `${kilobytes.toFixed(0)} kB each`, value: kilobytes, must: 100, aim: 30 },
          ],
        },
      ];
    }),
};
