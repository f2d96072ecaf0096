// The operator's list of sessions. Every filter has an index in the list's order.
import type { OverviewQuery, SessionCondition } from '../protocol/overview.js';
import type { Database } from './database.js';
import type { SessionDetails } from './records.js';
import { beyond, cursorOf, hasAnyTag, stateFilter } from './session-list.js';
import { VISIBLE } from './sessions.js';

/** With more busy sessions than this, it is quicker to meet them by walking the list. */
const FEW_BUSY = 2_000;
const BATCH = 500;
/** A page that has looked at this many sessions ends, even if it is not full. */
const MAX_WALK = 20 * BATCH;
const SHOWN = '-triggerConfigJson -metadataJson -state -memory -pendingJson';
const LAST_CHARACTER = '\u{10FFFF}';

/** Such a turn keeps its session busy, even with an outcome, until the session has taken that in. */
const FOR_A_CLIENT = {
  skipped: { $exists: false },
  kind: { $nin: ['preload', 'suspend', 'save'] },
};

export interface Standing {
  session: SessionDetails;
  condition: SessionCondition;
  since?: Date;
}

export async function findStandings(
  db: Database,
  tenant: string,
  query: OverviewQuery,
): Promise<{ standings: Standing[]; nextCursor?: string }> {
  const { condition, limit } = query;
  const filters = [VISIBLE, ...filtersOf(query), await candidatesOf(db, tenant, condition)];
  const standings: Standing[] = [];
  let { cursor } = query;
  for (let walked = 0, size = limit + 1; walked < MAX_WALK; walked += size, size = BATCH) {
    const sessions = await db.sessions
      .find({ tenant, $and: [...filters, cursor ? beyond(cursor, -1) : {}] }, SHOWN)
      .sort({ createdAt: -1, sessionId: -1 })
      .limit(size)
      .lean();
    const found = await standingsOf(db, tenant, sessions);
    standings.push(...found.filter((one) => !condition || one.condition === condition));
    if (standings.length > limit) {
      const page = standings.slice(0, limit);
      return { standings: page, nextCursor: cursorOf(page.at(-1)?.session) };
    }
    if (sessions.length < size) return { standings };
    cursor = cursorOf(sessions.at(-1));
  }
  return { standings, nextCursor: cursor };
}

export async function standingsOf(
  db: Database,
  tenant: string,
  sessions: SessionDetails[],
): Promise<Standing[]> {
  if (sessions.length === 0) return [];
  const unfinished = await db.inputs.collection
    .aggregate<{ _id: string; since: Date }>([
      {
        $match: {
          tenant,
          ...FOR_A_CLIENT,
          $or: sessions.map(({ sessionId, turnsStored }) => ({
            tenant,
            sessionId,
            turn: { $gte: turnsStored },
          })),
        },
      },
      { $group: { _id: '$sessionId', since: { $min: '$createdAt' } } },
    ])
    .toArray();
  const busySince = new Map(unfinished.map(({ _id, since }) => [_id, since]));
  return sessions.map((session) => ({
    session,
    ...conditionOf(session, busySince.get(session.sessionId)),
  }));
}

function conditionOf(
  { closedAt, expiresAt, pendingSince, failedAt }: SessionDetails,
  busySince: Date | undefined,
): Omit<Standing, 'session'> {
  if (closedAt) return { condition: 'closed' };
  if (expiresAt && expiresAt <= new Date()) return { condition: 'expired' };
  if (busySince) return { condition: 'busy', since: busySince };
  if (pendingSince) return { condition: 'approval', since: pendingSince };
  return failedAt ? { condition: 'failed', since: failedAt } : { condition: 'idle' };
}

/** Matches every session in the condition, and perhaps a few others. */
async function candidatesOf(
  db: Database,
  tenant: string,
  condition: SessionCondition | undefined,
): Promise<object> {
  const active = stateFilter('ACTIVE');
  switch (condition) {
    case undefined:
      return {};
    case 'closed':
      return stateFilter('CLOSED');
    case 'expired':
      return stateFilter('EXPIRED');
    case 'approval':
      return { ...active, pendingSince: { $exists: true } };
    case 'failed':
      return { ...active, failedAt: { $exists: true }, pendingSince: { $exists: false } };
    case 'idle':
      return { ...active, failedAt: { $exists: false }, pendingSince: { $exists: false } };
    case 'busy': {
      const turns = await db.inputs.collection
        .find<{ sessionId: string }>(
          { tenant, wakeAt: { $exists: true }, ...FOR_A_CLIENT },
          { projection: { sessionId: 1 }, hint: { wakeAt: 1 }, limit: FEW_BUSY },
        )
        .toArray();
      const ids = turns.map(({ sessionId }) => sessionId);
      return ids.length < FEW_BUSY ? { ...active, sessionId: { $in: ids } } : active;
    }
  }
}

function filtersOf({ agent, tag, id, parent, from, to }: OverviewQuery): object[] {
  return [
    // Sub-agents' sessions are listed only for who asks for them.
    parent ? { 'parent.sessionId': parent } : !agent && !id && { parent: { $exists: false } },
    agent && { agentId: agent },
    tag && hasAnyTag([tag]),
    id &&
      (id.startsWith('session_')
        ? { sessionId: id }
        : { externalId: { $gte: id, $lte: id + LAST_CHARACTER } }),
    from && { createdAt: { $gte: new Date(from) } },
    to && { createdAt: { $lte: new Date(to) } },
  ].filter((filter) => typeof filter === 'object');
}
