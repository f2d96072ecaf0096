import type { Transcript } from '../../protocol/session-responses.js';

/** The place in `.out` after which the turns come that a transcript lacks. */
export function outCursorOf({ cursors }: Pick<Transcript, 'cursors'>): number | undefined {
  return cursors?.lastOutEventId === undefined ? undefined : Number(cursors.lastOutEventId);
}
