import type { UIMessage } from 'ai';
import { applyAnswers } from '../../protocol/answers.js';
import type { HistoryPage } from '../../protocol/chat-responses.js';
import {
  branchFor,
  hasReply,
  type InputRecord,
  type MessagePayload,
} from '../../protocol/input.js';
import { Reply } from '../../protocol/reply.js';
import type { Transcript } from '../../protocol/session-responses.js';
import { loadContent } from '../../storage/content.js';
import type { Database } from '../../storage/database.js';
import { messageKey, turnsFrom } from '../../storage/inbox.js';
import {
  loadMessages,
  streamMessages,
  walkBranch,
  type MessageLink,
} from '../../storage/messages.js';
import type { SessionRecord, TurnRecord } from '../../storage/records.js';

/** A stored message that is not loaded yet, or one that an unfinished turn will store. */
type Entry = MessageLink | UIMessage;

export const EMPTY_HISTORY: HistoryPage = {
  messages: [],
  running: false,
  closed: false,
  revision: '0',
};

export function revisionOf({ sessionId, turnsStored }: SessionRecord, turnCount: number): string {
  return `${sessionId.slice(-8)}.${turnsStored}.${turnCount}`;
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
    before === undefined ? replying : [],
    limit + 1,
    before,
  );
  const links = entries.filter((entry) => 'position' in entry);
  const pending = entries.filter((entry) => 'parts' in entry);
  const firstShown = Math.max(0, links.length - Math.max(0, limit - pending.length));
  const stored = await loadMessages(db, session, positionsOf(links.slice(firstShown)));
  return {
    messages: [...stored.map(({ message }) => message), ...pending],
    nextCursor: links[firstShown - 1]?.position.toString(),
    running: replying.length > 0,
    replyId: replying[0]?.replyId,
    closed: session.closedAt !== undefined,
    revision: revisionOf(session, session.turnsStored + unfinished.length),
    agentId: session.agentId,
    sessionId: session.sessionId,
  };
}

/** The same messages, paged by message id and without the places of replies to come. */
export async function transcriptOf(
  db: Database,
  session: SessionRecord,
  { limit = Infinity, before }: { limit?: number; before?: string },
): Promise<Omit<Transcript, 'messages'> & { messages: AsyncIterable<UIMessage> }> {
  const replying = (await turnsFrom(db, session, session.turnsStored)).filter(hasReply);
  const all = (
    await entriesOf(db, session, replying, before === undefined ? limit + 1 : Infinity)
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

/** The reply as it stands once a waiting turn's answers are in. */
export async function withAnswers(
  db: Database,
  reply: UIMessage,
  turn: TurnRecord,
): Promise<UIMessage> {
  const callIds = JSON.parse(turn.answeredJson!) as string[];
  const answered = applyAnswers(reply, (await payloadOf(db, turn)).message!, callIds);
  return answered ? Reply.from(answered.chunks, answered.base).message : reply;
}

/** Oldest first: at least the last `count` stored messages, then what `waiting` adds. */
async function entriesOf(
  db: Database,
  session: SessionRecord,
  waiting: TurnRecord[],
  count: number,
  from = session.head,
): Promise<Entry[]> {
  // An edit or a regeneration may go back to any point of the branch.
  const rewinds = ({ kind, keys }: TurnRecord): boolean =>
    kind === 'message' && !keys.some((key) => key.startsWith(messageKey('')));
  const wanted = waiting.some(rewinds) ? Infinity : count;
  let entries: Entry[] = [];
  for await (const link of walkBranch(db, session, from)) if (entries.push(link) >= wanted) break;
  entries.reverse();

  for (const turn of waiting) {
    if (turn.kind === 'answers') {
      const last = entries.pop()!;
      const reply =
        'parts' in last ? last : (await loadMessages(db, session, [last.position]))[0]!.message;
      entries.push(await withAnswers(db, reply, turn));
      continue;
    }
    const { keep, added } = branchFor(entries, await payloadOf(db, turn));
    // An empty reply keeps the place where a client will put the one that it resumes.
    entries = [
      ...entries.slice(0, keep),
      ...added,
      { id: turn.replyId!, role: 'assistant', parts: [] },
    ];
  }
  if (waiting.at(-1)?.kind === 'message') entries.pop();
  return entries;
}

async function payloadOf(db: Database, { body }: TurnRecord): Promise<MessagePayload> {
  return (await loadContent<Extract<InputRecord, { kind: 'message' }>>(db, body)).payload;
}

function positionsOf(entries: Entry[]): number[] {
  return entries.flatMap((entry) => ('position' in entry ? [entry.position] : []));
}
