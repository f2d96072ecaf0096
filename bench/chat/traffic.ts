// Counts the requests that each service gets, by the service's own record.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Stack } from '../../test/support/stack.js';

/** By the kind of request. */
export type Counts = Map<string, number>;
export type Traffic = Record<'MongoDB' | 'Redis' | 'Temporal', Counts>;

export const totalOf = (counts: Counts): number => [...counts.values()].reduce((a, b) => a + b, 0);

function add(counts: Counts, name: string, amount = 1): void {
  counts.set(name, (counts.get(name) ?? 0) + amount);
}

async function temporalRequests({ services }: Stack, counts: Counts, sign: number): Promise<void> {
  const log = readFileSync(join(services.dataDir, 'logs/temporal.log'), 'utf8');
  const [url] = /http:\S+\/metrics/.exec(log)!;
  for (const line of (await (await fetch(url)).text()).split('\n')) {
    if (!/^service_requests\{.*service_name="frontend"/.test(line)) continue;
    add(counts, /operation="(\w+)"/.exec(line)![1]!, sign * Number(line.split(' ').at(-1)));
  }
}

/** What MongoDB's profiler has recorded of the operations during `work`. */
export async function profile(
  { mongo }: Stack,
  work: () => Promise<unknown>,
): Promise<Operation[]> {
  await mongo
    .collection('system.profile')
    .drop()
    .catch(() => {});
  await mongo.createCollection('system.profile', { capped: true, size: 200e6 });
  await mongo.command({ profile: 2 });
  await work();
  await mongo.command({ profile: 0 });
  const others = { 'command.profile': { $exists: false } };
  return mongo.collection('system.profile').find<Operation>(others).toArray();
}

export interface Operation {
  op: string;
  ns: string;
  planSummary?: string;
  docsExamined?: number;
}

export async function trafficDuring(stack: Stack, work: () => Promise<unknown>): Promise<Traffic> {
  const traffic: Traffic = { MongoDB: new Map(), Redis: new Map(), Temporal: new Map() };
  const monitor = await stack.redis.monitor();
  monitor.on('monitor', (_time, [command]: string[], source: string) => {
    if (source !== 'lua') add(traffic.Redis, command!);
  });
  await temporalRequests(stack, traffic.Temporal, -1);
  for (const { op, ns } of await profile(stack, work))
    add(traffic.MongoDB, `${op} ${ns.split('.')[1]}`);
  await temporalRequests(stack, traffic.Temporal, 1);
  monitor.disconnect();
  return traffic;
}
