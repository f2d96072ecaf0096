import type { Pending } from '../protocol/answers.js';
import type { PendingCall } from '../protocol/control.js';
import { hasReply } from '../protocol/input.js';
import type { Database } from './database.js';
import type { SessionRecord, TurnRecord } from './records.js';
import { VISIBLE, WITHOUT_DETAILS } from './sessions.js';

export function pendingIn({ pendingJson }: Pick<SessionRecord, 'pendingJson'>): Pending {
  return JSON.parse(pendingJson ?? '{"messageId":"","calls":[]}') as Pending;
}

/** The pending calls that none of the session's `unfinished` turns answers or leaves behind. */
export function openCallsOf(session: SessionRecord, unfinished: TurnRecord[]): PendingCall[] {
  const goesOn = unfinished.some((turn) => turn.kind !== 'answers' && hasReply(turn));
  if (goesOn || session.closedAt) return [];
  const taken = unfinished.flatMap(
    ({ answeredJson = '[]' }) => JSON.parse(answeredJson) as string[],
  );
  return pendingIn(session).calls.filter(({ toolCallId }) => !taken.includes(toolCallId));
}

/** Open sessions with calls that wait for an answer, the longest waiting first. */
export async function sessionsWithPendingCalls(
  db: Database,
  tenant: string,
  { agent, limit, cursor }: { agent?: string; limit: number; cursor?: string },
): Promise<{ sessions: SessionRecord[]; nextCursor?: string }> {
  const [time = 0, sessionId = ''] = cursor?.split('.') ?? [];
  const since = new Date(Number(time));
  const found = await db.sessions
    .find(
      {
        tenant,
        ...VISIBLE,
        ...(agent !== undefined && { agentId: agent }),
        // Their calls are among those of their chats.
        parent: { $exists: false },
        closedAt: { $exists: false },
        expiresAt: { $not: { $lte: new Date() } },
        pendingSince: { $exists: true, $gte: since },
        $or: [{ pendingSince: { $gt: since } }, { sessionId: { $gt: sessionId } }],
      },
      WITHOUT_DETAILS,
    )
    .sort({ pendingSince: 1, sessionId: 1 })
    .limit(limit + 1)
    .lean<SessionRecord[]>();
  const sessions = found.slice(0, limit);
  const last = found.length > limit ? sessions.at(-1) : undefined;
  return { sessions, nextCursor: last && `${last.pendingSince!.getTime()}.${last.sessionId}` };
}
