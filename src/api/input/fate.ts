// What has become of a user message that a chat has been sent.
import type { SessionRef } from '../../protocol/ids.js';
import type { Database } from '../../storage/database.js';
import { turnsWithMessage, type KnownInput } from '../../storage/inbox.js';

/** A `dropped` message is in no history. */
export function fateOf(input: KnownInput | undefined): 'kept' | 'dropped' | undefined {
  const refused = input?.outcome?.status === 'failed' && input.replyPosition === undefined;
  return input && (refused || input.skipped === 'withdrawn' ? 'dropped' : 'kept');
}

/** The message's key stays with its `first` record, also when a later turn has sent it again. */
export async function inputThatCounts(
  db: Database,
  session: SessionRef,
  messageId: string,
  first: KnownInput | undefined,
): Promise<KnownInput | undefined> {
  if (first?.turn === undefined || fateOf(first) === 'kept') return first;
  const later = await turnsWithMessage(db, session, messageId, first.turn);
  return later.find((turn) => fateOf(turn) === 'kept') ?? first;
}
