import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import type { TimelinePage, TurnTimeline } from '../../src/protocol/timeline.js';
import type { TestChat } from '../support/chat.js';
import { call, SESSIONS } from '../support/sessions.js';
import type { Stack } from '../support/stack.js';
import { until } from '../support/until.js';

export const AGENTS = fileURLToPath(new URL('agents.ts', import.meta.url));

export const get = (stack: Stack, chat: TestChat, path: string, options = {}) =>
  call(stack, `GET ${SESSIONS}/${chat.id}/${path}`, undefined, options);

export const barsOf = ({ spans }: TurnTimeline) =>
  spans.map(
    ({ kind, name, step, attempt, status }) => `${kind} ${name} ${step}.${attempt} ${status}`,
  );

/** The newest turn, once it is as `check` wants. Timelines are written beside their turns. */
export async function turnWhen(
  stack: Stack,
  chat: TestChat,
  check: (turn: TurnTimeline) => unknown,
) {
  let turn: TurnTimeline | undefined;
  await until('the timeline is complete', async () => {
    turn = ((await get(stack, chat, 'timeline')).body as TimelinePage).turns?.at(-1);
    return turn && check(turn);
  }).catch((cause) => {
    throw new Error(`The turn is ${JSON.stringify(turn)}`, { cause });
  });
  return turn!;
}

export const turnWith = (stack: Stack, chat: TestChat, bars: string[]) =>
  turnWhen(stack, chat, (turn) => barsOf(turn).join() === bars.join());

export const METRICS_TOKEN = 'a-token-for-the-metrics-alone';

export async function scrape(url: string) {
  const headers = { authorization: `Bearer ${METRICS_TOKEN}` };
  const response = await fetch(`${url}/metrics`, { headers });
  assert.equal(response.status, 200);
  assert.match(response.headers.get('content-type')!, /^text\/plain;.* version=0\.0\.4/);
  return response.text();
}

export const seriesIn = (text: string, name: string, labels: object = {}) =>
  text
    .split('\n')
    .filter((line) => line.split(/[{ ]/, 1)[0] === name)
    .filter((line) => Object.entries(labels).every(([key, is]) => line.includes(`${key}="${is}"`)));

/** The sum of the series that have these labels. */
export const valueIn = (...query: Parameters<typeof seriesIn>) =>
  seriesIn(...query).reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
