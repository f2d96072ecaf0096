// Finding a session for a request, and showing it.
import { noSuchSession, RequestError } from '../protocol/errors.js';
import type { Session } from '../protocol/session-responses.js';
import type { Database } from '../storage/database.js';
import type { SessionDetails, SessionRecord } from '../storage/records.js';
import { closedReasonOf } from '../storage/session-ending.js';
import { findDetails, findSession, sessionName } from '../storage/sessions.js';
import type { Call } from './route.js';

export const SESSION = '/api/v1/sessions/:session';

type Named = Pick<Call, 'caller' | 'param'>;

export { noSuchSession };

export async function requireSession(db: Database, call: Named): Promise<SessionRecord> {
  const name = sessionName(call.caller.tenant, call.param('session'));
  return (await findSession(db, name)) ?? noSuchSession();
}

export async function requireDetails(db: Database, call: Named): Promise<SessionDetails> {
  const name = sessionName(call.caller.tenant, call.param('session'));
  return (await findDetails(db, name)) ?? noSuchSession();
}

/** What a `useChat` path names: a chat id, or the session's own id, since a sub-agent's has no other. */
export function chatNamedBy(call: Pick<Call, 'req' | 'chatId'>): string {
  const name = String(call.req.params.chat);
  return /^session_\w+$/.test(name) ? name : call.chatId;
}

export function closedError(session: SessionRecord): RequestError {
  return new RequestError('session_closed', 'The session is closed. Start a new one.', {
    closedReason: closedReasonOf(session),
  });
}

export function sessionView(session: SessionDetails, currentRunId?: string | null): Session {
  const { sessionId, externalId, type, agentId, closedAt, expiresAt, triggerConfigJson } = session;
  return {
    id: sessionId,
    externalId: externalId ?? null,
    type,
    taskIdentifier: agentId,
    tags: session.tagsJson.map((json) => JSON.parse(json) as string),
    metadata: JSON.parse(session.metadataJson) as Session['metadata'],
    closedAt: closedAt?.toISOString() ?? null,
    closedReason: closedReasonOf(session),
    expiresAt: expiresAt?.toISOString() ?? null,
    createdAt: session.createdAt.toISOString(),
    updatedAt: session.updatedAt.toISOString(),
    ...(triggerConfigJson && {
      triggerConfig: JSON.parse(triggerConfigJson) as Session['triggerConfig'],
    }),
    currentRunId,
  };
}
