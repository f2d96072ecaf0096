// Whether what Everturn adds to the AI SDK's own work grows with the chat or the turn.
import { median } from '../../figures.js';
import type { Chat } from '../conversation.js';
import { inTurns } from '../field.js';
import { atMost, mapValues, timesRow, type Measure, type Row } from '../report.js';

const PAIR = ['plain', 'everturn'] as const;
const AROUND = 12;

type Times = Record<(typeof PAIR)[number], number[]>;

function growthRows(what: string, places: [place: number, times: Times][]): Row[] {
  const added = ({ everturn, plain }: Times): number => median(everturn) - median(plain);
  const [first, base] = places[0]!;
  return places.map(([place, times]) => ({
    ...timesRow(`${what} ${place}`, times, () =>
      place === first
        ? []
        : [atMost(added(times) / added(base), `what we add at ${first}`, 1.5, 1.1)],
    ),
    mediansMs: undefined,
  }));
}

export const longChat: Measure = {
  others: ['plain'],
  async run(field) {
    const lengths = [25, 200, 500];
    const chats = new Map<string, Chat>();
    for (const length of lengths.toReversed()) {
      for (const name of PAIR) {
        const chat = field.chat(name);
        for (let turn = 1; turn < length - AROUND; turn++) await chat.turn();
        chats.set(`${name} ${length}`, chat);
      }
    }
    const times = await inTurns([...chats.keys()], 2 * AROUND + 1, async (name) => {
      return (await chats.get(name)!.turn()).wholeTurnMs;
    });
    return growthRows(
      'Whole turn',
      lengths.map((length) => [
        length,
        { plain: times[`plain ${length}`]!, everturn: times[`everturn ${length}`]! },
      ]),
    );
  },
};

export const longTurn: Measure = {
  others: ['plain'],
  async run(field) {
    const script = { words: 20, steps: 300 + AROUND };
    const turns = await inTurns(PAIR, 3, (name) => field.chat(name).turn(script));
    const around = (step: number): Times =>
      mapValues(turns, (all) =>
        all.flatMap(({ gapsMs }) => gapsMs.slice(step - AROUND, step + AROUND)),
      );
    return growthRows(
      'Gap at step',
      [20, 300].map((step) => [step, around(step)]),
    );
  },
};
