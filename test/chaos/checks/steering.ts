import { isDeepStrictEqual } from 'node:util';
import type { Evidence } from '../evidence.js';
import { groupBy, markedIn, type Turn } from './turns.js';

/** A reply marks just the messages that it took in, each was sent to steer, and the model got it. */
export function misplacedSteering({ inputs, modelRequests }: Evidence, turns: Turn[]) {
  const steers = new Set(inputs.filter(({ kind }) => kind === 'steer').map(({ id }) => id));
  const requestsOf = groupBy(modelRequests, ({ input }) => input);
  return turns.flatMap(({ input: { id }, reply, takenIn, outcome }) => {
    if (!reply) return [];
    const marked = markedIn(reply);
    if (!isDeepStrictEqual(marked, takenIn))
      return `${id} marks [${marked.join()}] as taken in, and follows [${takenIn.join()}]`;
    return takenIn.flatMap((taken) => {
      if (!steers.has(taken)) return `${taken} was to wait, and steered ${id}`;
      const seen = requestsOf.get(id)?.some((request) => request.inputs.includes(taken));
      return outcome === 'completed' && !seen ? `${taken} never reached the model of ${id}` : [];
    });
  });
}
