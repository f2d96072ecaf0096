import type { UIMessage } from 'ai';
import type { HistoryPage } from '../../protocol/chat-responses.js';
import { hasReply } from '../../protocol/input.js';
import type { Transcript } from '../../protocol/session-responses.js';
import { branchPointsOf } from '../../storage/branches.js';
import { loadContent } from '../../storage/content.js';
import type { Database } from '../../storage/database.js';
import { turnsFrom } from '../../storage/inbox.js';
import { loadMessages, streamMessages } from '../../storage/messages.js';
import { openCallsOf } from '../../storage/pending-calls.js';
import type { SessionRecord } from '../../storage/records.js';
import { entriesOf, waitingMessages, type Entry } from './upcoming.js';

export const EMPTY_HISTORY: HistoryPage = {
  messages: [],
  running: false,
  closed: false,
  revision: '0',
};

export function revisionOf(session: SessionRecord, turnCount: number): string {
  const { sessionId, turnsStored, touches } = session;
  return `${sessionId.slice(-8)}.${turnsStored}.${turnCount}${touches ? `.${touches}` : ''}`;
}

/**
 * One page of a chat. The newest page ends with the accepted messages that are not answered yet,
 * placed as their turns will place them, so none of them vanishes on a reload.
 */
export async function historyPage(
  db: Database,
  session: SessionRecord,
  { limit, before }: { limit: number; before?: number },
): Promise<HistoryPage> {
  const unfinished = await turnsFrom(db, session, session.turnsStored);
  const replying = unfinished.filter(hasReply);
  const entries = await entriesOf(
    db,
    session,
    before === undefined ? unfinished : [],
    limit + 1,
    before,
  );
  const links = entries.filter((entry) => 'position' in entry);
  const pending = entries.filter((entry) => 'parts' in entry);
  const firstShown = Math.max(0, links.length - Math.max(0, limit - pending.length));
  const shown = links.slice(firstShown);
  const [stored, branchPoints, state] = await Promise.all([
    loadMessages(db, session, positionsOf(shown)),
    session.external ? [] : branchPointsOf(db, session, shown),
    sharedStateOf(db, session),
  ]);
  return {
    messages: [...stored.map(({ message }) => message), ...pending],
    nextCursor: links[firstShown - 1]?.position.toString(),
    running: replying.length > 0,
    replyId: replying[0]?.replyId,
    closed: session.closedAt !== undefined,
    revision: revisionOf(session, session.turnsStored + unfinished.length),
    agentId: session.agentId,
    sessionId: session.sessionId,
    waiting: unlessEmpty(waitingMessages(unfinished)),
    pendingCalls: unlessEmpty(openCallsOf(session, unfinished)),
    branchPoints: unlessEmpty(branchPoints),
    state,
    external: session.external,
  };
}

async function sharedStateOf(
  db: Database,
  { state, sharedFields }: SessionRecord,
): Promise<HistoryPage['state']> {
  if (!state || !sharedFields) return undefined;
  const whole = await loadContent<Record<string, unknown>>(db, state);
  return Object.fromEntries(Object.entries(whole).filter(([name]) => sharedFields.includes(name)));
}

function unlessEmpty<Item>(list: Item[]): Item[] | undefined {
  return list.length > 0 ? list : undefined;
}

/** The same messages, paged by message id and without the places of replies to come. */
export async function transcriptOf(
  db: Database,
  session: SessionRecord,
  { limit = Infinity, before }: { limit?: number; before?: string },
): Promise<Omit<Transcript, 'messages'> & { messages: AsyncIterable<UIMessage> }> {
  const unfinished = await turnsFrom(db, session, session.turnsStored);
  const all = (
    await entriesOf(db, session, unfinished, before === undefined ? limit + 1 : Infinity)
  ).filter((entry) => 'position' in entry || entry.parts.length > 0);
  const end =
    before === undefined
      ? all.length
      : Math.max(
          0,
          all.findIndex(({ id }) => id === before),
        );
  const shown = all.slice(Math.max(0, end - limit), end);
  const { outSeq, inSeq = -1 } = session.lastTurn ?? {};
  async function* messages(): AsyncGenerator<UIMessage> {
    yield* streamMessages(db, session, positionsOf(shown));
    yield* shown.filter((entry) => 'parts' in entry);
  }
  return {
    messages: messages(),
    cursors:
      outSeq === undefined
        ? undefined
        : { lastOutEventId: String(outSeq), lastInEventId: inSeq < 0 ? undefined : String(inSeq) },
    nextCursor: end > limit ? shown[0]?.id : undefined,
  };
}

function positionsOf(entries: Entry[]): number[] {
  return entries.flatMap((entry) => ('position' in entry ? [entry.position] : []));
}
