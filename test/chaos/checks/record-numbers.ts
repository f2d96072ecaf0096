import type { Evidence } from '../evidence.js';
import { groupBy } from './turns.js';

/** In each stream, a record that was written later has a higher number. */
export function numbersThatWentBack({ outRecords }: Evidence) {
  return [...groupBy(outRecords, ({ stream }) => stream)].flatMap(([stream, records]) => {
    const inOrder = records.toSorted((a, b) => a.writtenAt - b.writtenAt || a.number - b.number);
    return inOrder.flatMap(({ number, writtenAt }, index) => {
      const before = inOrder[index - 1];
      return before && number <= before.number
        ? `${stream} went from ${before.number} to ${number} at ${writtenAt}`
        : [];
    });
  });
}
