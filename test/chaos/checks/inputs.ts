import { isDeepStrictEqual } from 'node:util';
import type { Evidence } from '../evidence.js';
import { groupBy, type Turn } from './turns.js';

/** Accepted, but missing from the final history or from one that was read on the way. */
export function lostInputs({ reloads }: Evidence, turns: Turn[]) {
  const reloadsOf = groupBy(reloads, ({ chat }) => chat);
  return turns.flatMap(({ input: { id, chat, acceptedAt }, outcome }) => {
    if (acceptedAt === undefined) return [];
    if (outcome === 'absent') return `${id} was accepted, and is not in the history`;
    const vanished = reloadsOf
      .get(chat)
      ?.some(({ askedAt, messages }) => askedAt > acceptedAt && !messages.some((m) => m.id === id));
    return vanished ? `${id} was accepted, and a later reload did not show it` : [];
  });
}

/** The history and every prompt hold each input once, in the order sent, with one reply each. */
export function disorderedInputs({ inputs, histories, modelRequests }: Evidence) {
  const inputsOf = groupBy(inputs, ({ chat }) => chat);
  const sentIn = (chat: string) => inputsOf.get(chat)?.map(({ id }) => id) ?? [];

  const inHistories = histories.flatMap(({ chat, messages }) => {
    const sent = sentIn(chat);
    const found: string[] = [];
    let newest = -1;
    for (const [index, { id, role }] of messages.entries()) {
      if (role !== 'user') {
        if (messages[index - 1]?.role !== 'user') found.push(`${chat} has a second reply, ${id}`);
        continue;
      }
      if (sent.indexOf(id) <= newest) found.push(`${id} is in the history again or out of order`);
      newest = Math.max(newest, sent.indexOf(id));
    }
    return found;
  });

  const chatOf = new Map(inputs.map(({ id, chat }) => [id, chat]));
  const inPrompts = modelRequests.flatMap(({ input, inputs: prompted }) => {
    const sent = sentIn(chatOf.get(input) ?? '');
    return isDeepStrictEqual(prompted, sent.slice(0, sent.indexOf(input) + 1))
      ? []
      : `${input} was answered from a prompt with ${prompted.join(', ')}`;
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
  return turns
    .filter(({ input, outcome }) => outcome === 'stopped' && !input.stopAsked)
    .map(({ input }) => `${input.id} was stopped, and nobody had asked for that`);
}
