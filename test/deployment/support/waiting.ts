import assert from 'node:assert/strict';
import { pino } from 'pino';
import { readWorkerSettings } from '../../../src/cli/settings.js';
import { Services } from '../../../src/storage/services.js';
import type { Stack } from '../../support/stack.js';
import { until } from '../../support/until.js';

/** A process with these settings waits, and logs why. Its log masks nothing, like an app's own. */
export async function assertComplains(stack: Stack, env: NodeJS.ProcessEnv, reason: RegExp) {
  const { temporalAddress, mongodbUri, redisUrl } = stack.services;
  const usual = { TEMPORAL_ADDRESS: temporalAddress, MONGODB_URI: mongodbUri, REDIS_URL: redisUrl };
  const services = new Services(readWorkerSettings({ ...usual, ...env }));
  const ended = new AbortController();
  const lines: string[] = [];
  let connected = false;
  services.prepare(pino({}, { write: (line) => lines.push(line) }), ended.signal).then(
    () => (connected = true),
    () => {},
  );
  try {
    const isLogged = () => lines.some((line) => reason.test(JSON.parse(line).reason));
    await until('it gives the reason', () => connected || isLogged(), 25_000).catch(() => {});
    assert.ok(!connected && isLogged(), `Expected ${reason} in:\n${lines.join('')}`);
    assert.doesNotMatch(lines.join(''), /hunter2|PRIVATE KEY/);
  } finally {
    ended.abort();
    await services.close();
  }
}

export function assertEachComplains<Given>(
  stack: Stack,
  envOf: (given: Given) => NodeJS.ProcessEnv,
  cases: [Given, RegExp][],
) {
  return Promise.all(cases.map(([given, reason]) => assertComplains(stack, envOf(given), reason)));
}
