import type { AlternativeList } from '../../protocol/chat-responses.js';
import { RequestError } from '../../protocol/errors.js';
import { alternativesOf, findLink } from '../../storage/branches.js';
import type { Database } from '../../storage/database.js';
import { loadMessages, walkBranch, type MessageLink } from '../../storage/messages.js';
import type { SessionRecord } from '../../storage/records.js';

export function noSuchMessage(cause = "The chat's current branch has no such message."): never {
  throw new RequestError('message_not_found', cause);
}

/** A message of the current branch. Without an id, the newest. */
export async function requireLink(
  db: Database,
  session: SessionRecord,
  messageId: string | undefined,
): Promise<MessageLink> {
  for await (const link of walkBranch(db, session, session.head))
    if (messageId === undefined || link.id === messageId) return link;
  return noSuchMessage();
}

/** An alternative's id is its place in the session's tree. */
export async function requireAlternative(
  db: Database,
  session: SessionRecord,
  id: string,
): Promise<number> {
  const link = await findLink(db, session, Number(id));
  return link?.position ?? noSuchMessage('The chat has no such alternative.');
}

export async function alternativeList(
  db: Database,
  session: SessionRecord,
  messageId: string,
): Promise<AlternativeList> {
  const link = await requireLink(db, session, messageId);
  const [positions = []] = await alternativesOf(db, session, [link]);
  const stored = await loadMessages(db, session, positions);
  return {
    data: stored
      .toSorted((a, b) => positions.indexOf(a.position) - positions.indexOf(b.position))
      .map(({ position, message }) => ({
        id: String(position),
        current: position === link.position,
        message,
      })),
  };
}
