import type { SessionState } from '../protocol/session-requests.js';
import type { Database } from './database.js';
import type { SessionDetails, SessionRecord } from './records.js';
import { VISIBLE } from './sessions.js';

/** All that are given must hold. Of a list, any one value may match. */
export interface SessionFilter {
  /** Only chats that have a chat id. */
  chats?: true;
  types?: string[];
  agentIds?: string[];
  tags?: string[];
  states?: SessionState[];
  externalId?: string;
  createdFrom?: Date;
  createdTo?: Date;
}

export interface PageRequest {
  size: number;
  after?: string;
  before?: string;
}

export interface SessionPage {
  /** Newest first. Without their trigger configuration. */
  sessions: SessionDetails[];
  next?: string;
  previous?: string;
}

export async function listSessions(
  db: Database,
  tenant: string,
  filter: SessionFilter,
  { size, after, before }: PageRequest,
): Promise<SessionPage> {
  const order = before ? 1 : -1;
  const cursor = before ?? after;
  const conditions = [...conditionsOf(filter), ...(cursor ? [beyond(cursor, order)] : [])];
  const found = await db.sessions
    .find({ tenant, $and: [VISIBLE, ...conditions] }, '-triggerConfigJson')
    .sort({ createdAt: order, sessionId: order })
    .limit(size + 1)
    .lean();
  const more = found.length > size;
  const sessions = found.slice(0, size);
  if (before) sessions.reverse();
  const [hasNewer, hasOlder] = before ? [more, true] : [after !== undefined, more];
  return {
    sessions,
    previous: hasNewer ? cursorOf(sessions[0]) : undefined,
    next: hasOlder ? cursorOf(sessions.at(-1)) : undefined,
  };
}

export function cursorOf(session: SessionRecord | undefined): string | undefined {
  return session && `${session.createdAt.getTime()}.${session.sessionId}`;
}

export function beyond(cursor: string, order: 1 | -1): object {
  const [time, sessionId] = cursor.split('.');
  const createdAt = new Date(Number(time));
  const past = order > 0 ? '$gt' : '$lt';
  return {
    createdAt: { [`${past}e`]: createdAt },
    $or: [{ createdAt: { [past]: createdAt } }, { sessionId: { [past]: sessionId } }],
  };
}

export function hasAnyTag(tags: string[]): object {
  const anyTag = { $in: tags.map((tag) => JSON.stringify(tag)) };
  return { $or: [{ tagsJson: anyTag }, { configTagsJson: anyTag }] };
}

export function stateFilter(state: SessionState): object {
  const now = new Date();
  const open = { closedAt: { $exists: false } };
  const inState: Record<SessionState, object> = {
    CLOSED: { closedAt: { $exists: true } },
    EXPIRED: { ...open, expiresAt: { $lte: now } },
    ACTIVE: { ...open, expiresAt: { $not: { $lte: now } } },
  };
  return inState[state];
}

function conditionsOf(filter: SessionFilter): object[] {
  const { chats, types, agentIds, tags, states, externalId, createdFrom, createdTo } = filter;
  return [
    chats && { kind: 'chat', externalId: { $exists: true } },
    // Sub-agents' sessions are listed only for who asks for their type.
    types ? { type: { $in: types } } : { parent: { $exists: false } },
    agentIds && { agentId: { $in: agentIds } },
    tags && hasAnyTag(tags),
    states && { $or: states.map(stateFilter) },
    externalId === undefined ? undefined : { externalId },
    createdFrom && { createdAt: { $gte: createdFrom } },
    createdTo && { createdAt: { $lte: createdTo } },
  ].filter((condition) => condition !== undefined);
}
