import type { UIMessage } from 'ai';
import type { HistoryPage } from '../protocol/chat-responses.js';
import { branchFor, type InputRecord } from '../protocol/input.js';
import { loadContent } from '../storage/content.js';
import type { Database } from '../storage/database.js';
import { messageKey, turnsFrom } from '../storage/inbox.js';
import { loadMessages, walkBranch, type MessageLink } from '../storage/messages.js';
import type { SessionRecord } from '../storage/records.js';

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
  const waiting = await Promise.all(
    (before === undefined ? unfinished : []).map(async ({ body, replyId, keys }) => ({
      replyId,
      rewinds: !keys.some((key) => key.startsWith(messageKey(''))),
      ...(await loadContent<Extract<InputRecord, { kind: 'message' }>>(db, body)),
    })),
  );

  // An edit or a regeneration may go back to any point of the branch.
  const wanted = waiting.some(({ rewinds }) => rewinds) ? Infinity : limit + 1;
  let entries: (MessageLink | UIMessage)[] = [];
  for await (const link of walkBranch(db, session, before ?? session.head)) {
    if (entries.push(link) >= wanted) break;
  }
  entries.reverse();
  for (const { payload, replyId } of waiting) {
    const { keep, added } = branchFor(entries, payload);
    // An empty reply keeps the place where a client will put the one that it resumes.
    entries = [...entries.slice(0, keep), ...added, { id: replyId, role: 'assistant', parts: [] }];
  }
  if (waiting.length > 0) entries.pop();

  const links = entries.filter((entry) => 'position' in entry);
  const pending = entries.filter((entry) => 'parts' in entry);
  const firstShown = Math.max(0, links.length - Math.max(0, limit - pending.length));
  const stored = await loadMessages(
    db,
    session,
    links.slice(firstShown).map(({ position }) => position),
  );
  return {
    messages: [...stored.map(({ message }) => message), ...pending],
    nextCursor: links[firstShown - 1]?.position.toString(),
    running: unfinished.length > 0,
    agentId: session.agentId,
    sessionId: session.sessionId,
  };
}
