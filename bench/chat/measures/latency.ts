// One chat at a time, on an otherwise quiet machine.
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../../../test/support/until.js';
import { PAUSE_MS } from '../../figures.js';
import { inTurns, type Field } from '../field.js';
import { atLeast, atMost, mapValues, timesRow, type Measure } from '../report.js';

const ALL = ['plain', 'floor', 'peer', 'everturn'] as const;
const TURNS_A_CHAT = 6;

export const firstText: Measure = {
  others: ['plain', 'floor', 'peer'],
  async run(field) {
    const chats = new Map(ALL.map((name) => [name, field.chat(name)]));
    const times = await inTurns(ALL, 30 * TURNS_A_CHAT, async (name, round) => {
      if (round % TURNS_A_CHAT === 0) chats.set(name, field.chat(name));
      return (await chats.get(name)!.turn()).firstTextMs;
    });
    const ofTurns = (isFirst: boolean): typeof times =>
      mapValues(times, (all) => all.filter((_, round) => (round % TURNS_A_CHAT === 0) === isFirst));
    return [
      timesRow('First text, warm chat', ofTurns(false), ({ everturn, plain, peer }) => [
        atMost(everturn / plain, 'plain', 4, 1.5),
        atLeast(peer / everturn, 'as fast as the peer', 3, 10),
      ]),
      timesRow('First text, new chat', ofTurns(true), ({ everturn, plain }) => [
        atMost(everturn / plain, 'plain', 6, 3),
      ]),
    ];
  },
};

export const idleExit: Measure = {
  others: ['plain'],
  async run(field: Field) {
    const times = await inTurns(['plain', 'everturn'], 40, async (name) => {
      const chat = name === 'plain' ? field.chat(name) : field.chatWith('brief');
      await chat.turn();
      if (name === 'everturn') await runOf(field, chat.id);
      await sleep(PAUSE_MS);
      return (await chat.turn()).firstTextMs;
    });
    return [
      timesRow('First text after an idle exit', times, ({ everturn, plain }) => [
        atMost(everturn / plain, 'plain', 6, 3),
      ]),
    ];
  },
};

export const steps: Measure = {
  others: ['plain', 'floor', 'peer'],
  async run(field) {
    const turns = await inTurns(ALL, 15, (name) => field.chat(name).turn({ words: 20, steps: 10 }));
    const whole = mapValues(turns, (all) => all.map(({ wholeTurnMs }) => wholeTurnMs));
    const gaps = mapValues(turns, (all) => all.flatMap(({ gapsMs }) => gapsMs));
    return [
      timesRow('A turn of ten tool steps', whole, ({ everturn, peer }) => [
        atLeast(peer / everturn, 'as fast as the peer', 3, 10),
      ]),
      timesRow('Gap between steps', gaps, ({ everturn, floor }) => [
        atMost(everturn / floor, 'floor', 1.5, 1),
      ]),
    ];
  },
};

export const fastChunks: Measure = {
  others: ['plain'],
  async run(field) {
    const times = await inTurns(['plain', 'everturn'], 25, async (name) => {
      return (await field.chat(name).turn({ words: 2_000 })).wholeTurnMs;
    });
    return [
      timesRow('A reply of 2,000 fast chunks', times, ({ everturn, plain }) => [
        atMost(everturn / plain, 'plain', 1.5, 1.1),
      ]),
    ];
  },
};

/** Resolves when the chat's run has ended. */
async function runOf({ stack }: Field, externalId: string): Promise<void> {
  const session = await stack.mongo.collection('sessions').findOne({ externalId });
  const handle = stack.temporal.workflow.getHandle(session!.sessionId);
  // A quick turn ends before its run begins.
  await until('the run has ended', () =>
    handle.result().then(
      () => true,
      () => false,
    ),
  );
}
