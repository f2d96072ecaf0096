import type { z } from 'zod';
import { withoutOpenCalls } from '../../protocol/answers.js';
import type { forkRequestSchema } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import { loadText, storeText } from '../../storage/content.js';
import type { Database } from '../../storage/database.js';
import { loadMessages, walkBranch } from '../../storage/messages.js';
import type { SessionDetails } from '../../storage/records.js';
import { findDetails, insertSession, newSession } from '../../storage/sessions.js';
import { noSuchMessage, requireAlternative, requireLink } from '../output/alternatives.js';
import { beginWith, storeHistory } from './imported-history.js';

/** A new chat with a copy of `source`'s history up to a message, its state, tags and metadata. */
export async function forkSession(
  db: Database,
  source: SessionDetails,
  { externalId, messageId, alternative }: z.output<typeof forkRequestSchema>,
  requestKey: string | undefined,
): Promise<{ session: SessionDetails; isCached: boolean }> {
  const { tenant, agentId, kind, type, tagsJson, metadataJson, sharedFields } = source;
  if (source.external) noSuchMessage('The app holds this history. Create a chat with `history`.');
  const head = alternative
    ? await requireAlternative(db, source, alternative)
    : (await requireLink(db, source, messageId)).position;
  const name = externalId ? { tenant, externalId } : requestKey && { tenant, requestKey };
  const forkOf = { sessionId: source.sessionId, position: head };

  for (;;) {
    const existing = name && (await findDetails(db, name));
    if (existing) {
      const same =
        existing.forkOf?.sessionId === forkOf.sessionId && existing.forkOf.position === head;
      if (same) return { session: existing, isCached: true };
      throw new RequestError('session_exists', 'externalId: another session has it');
    }
    const positions: number[] = [];
    for await (const { position } of walkBranch(db, source, head)) positions.push(position);
    // Otherwise one call could be approved, and run, in both chats.
    const history = (await loadMessages(db, source, positions)).map(({ message }) =>
      withoutOpenCalls(message),
    );
    const session = newSession(
      { tenant, ...name, agentId, kind, type },
      { tagsJson, metadataJson },
    );
    const state = source.state && (await storeText(db, session, await loadText(db, source.state)));
    Object.assign(session, { forkOf, state, sharedFields });
    beginWith(session, history);
    if (await insertSession(db, session, () => storeHistory(db, session, history)))
      return { session, isCached: false };
  }
}
