import { isDeepStrictEqual } from 'node:util';
import type { Evidence } from '../evidence.js';
import { branchOf, groupBy, placeOf, userTexts, type Turn } from './turns.js';

/** Accepted, but missing from its branch's final history or from one that was read on the way. */
export function lostInputs({ reloads }: Evidence, turns: Turn[]) {
  const reloadsOf = groupBy(reloads, branchOf);
  return turns.flatMap(({ input, outcome }) => {
    const { id, acceptedAt } = input;
    if (acceptedAt === undefined) return [];
    if (outcome === 'absent') return `${id} was accepted, and is not in the history`;
    const vanished = reloadsOf
      .get(branchOf(input))
      ?.some(({ askedAt, messages }) => askedAt > acceptedAt && placeOf(input, messages).index < 0);
    return vanished ? `${id} was accepted, and a later reload did not show it` : [];
  });
}

/**
 * The history holds each input once and in the order sent, but that one which steers may overtake.
 * None has two replies, and every prompt holds the inputs of the history.
 */
export function disorderedInputs({ inputs, histories, modelRequests }: Evidence, turns: Turn[]) {
  const inputsOf = groupBy(inputs, ({ chat }) => chat);
  const inHistories = histories.flatMap(({ chat, messages }) => {
    const sent = inputsOf.get(chat) ?? [];
    const found = messages
      .filter(({ role }, index) => role !== 'user' && messages[index - 1]?.role !== 'user')
      .map(({ id }) => `${chat} has a second reply, ${id}`);
    let newest = -1;
    for (const [index, text] of userTexts(messages).entries()) {
      const place = sent.findIndex(({ id }) => id === text);
      if (place <= newest || userTexts(messages).indexOf(text) < index)
        found.push(`${text} is in the history again or out of order`);
      if (sent[place]?.kind !== 'steer') newest = Math.max(newest, place);
    }
    return found;
  });

  const turnOf = new Map(turns.map((turn) => [turn.input.id, turn]));
  const inPrompts = modelRequests.flatMap(({ input, inputs: all }) => {
    // One that the history lacks has been counted as lost.
    const prompted = all.filter((id) => turnOf.get(id)?.outcome !== 'absent');
    const { outcome, asked, takenIn } = turnOf.get(input)!;
    if (outcome === 'absent') return [];
    if (outcome === 'steered') return `${input} steered a reply, and had one of its own too`;
    const due = [...asked, ...takenIn].slice(0, Math.max(prompted.length, asked.length));
    return isDeepStrictEqual(prompted, due)
      ? []
      : `${input} was answered from a prompt with ${all.join(', ')}`;
  });
  return [...new Set([...inHistories, ...inPrompts])];
}

export function unendedTurns({ views, histories }: Evidence, turns: Turn[]) {
  const unfinished = turns.filter(({ outcome }) => outcome === 'unfinished');
  return [
    ...unfinished.map(({ input }) => `${input.id} has no reply`),
    ...turns
      .filter(({ input }) => input.acceptedAt === undefined)
      .map(({ input }) => `${input.id} was never accepted`),
    ...histories
      .filter(
        ({ chat, running }) => running && !unfinished.some(({ input }) => input.chat === chat),
      )
      .map(({ chat }) => `${chat} is still running`),
    ...views
      .filter(({ end }) => end === 'hung')
      .map(({ chat, input }) => `a stream of ${input ?? chat} never ended`),
  ];
}

export function unaskedStops(turns: Turn[]) {
  // A stop that names a steering message is for the reply that is taking it in.
  const askedBy = (index: number) =>
    turns
      .slice(index)
      .filter(({ input }) => input.stopAsked && branchOf(input) === branchOf(turns[index]!.input))
      .some((turn) => turn === turns[index] || turn.input.kind === 'steer');
  return turns
    .filter(({ outcome }, index) => outcome === 'stopped' && !askedBy(index))
    .map(({ input }) => `${input.id} was stopped, and nobody had asked for that`);
}
