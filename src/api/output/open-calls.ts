import type { OpenCall } from '../../protocol/control.js';
import type { Claims } from '../../protocol/input.js';
import { asToolPart } from '../../protocol/reply.js';
import { loadContent } from '../../storage/content.js';
import type { Database } from '../../storage/database.js';
import { turnsFrom } from '../../storage/inbox.js';
import { loadMessages } from '../../storage/messages.js';
import { openCallsOf, pendingIn } from '../../storage/pending-calls.js';
import type { SessionRecord } from '../../storage/records.js';
import type { Caller } from '../access/caller.js';

/** A session's calls that can be answered now, each with its input. */
export async function openCallList(
  db: Database,
  session: SessionRecord,
  { token }: Caller,
): Promise<OpenCall[]> {
  if (pendingIn(session).calls.length === 0) return [];
  const calls = openCallsOf(session, await turnsFrom(db, session, session.turnsStored));
  const [head] = calls.length > 0 ? await loadMessages(db, session, [session.head!]) : [];
  if (!head) return [];
  const { sessionId, externalId = sessionId, agentId, pendingSince, updatedAt } = session;
  const claims = token ? undefined : await claimsOfAsker(db, session);
  const recorded = head.message.parts.map(asToolPart);
  return calls.map((call) => ({
    sessionId,
    chatId: externalId,
    agentId,
    messageId: head.message.id,
    ...call,
    input: recorded.findLast((part) => part?.toolCallId === call.toolCallId)?.input ?? null,
    requestedAt: (pendingSince ?? updatedAt).toISOString(),
    claims,
  }));
}

async function claimsOfAsker(db: Database, { memory }: SessionRecord): Promise<Claims> {
  const { asked } = memory
    ? await loadContent<{ asked?: { claimsJson?: string } }>(db, memory)
    : {};
  return JSON.parse(asked?.claimsJson ?? '{}') as Claims;
}
