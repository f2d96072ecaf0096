// A chat as it will be once its unfinished turns have placed their input.
import type { UIMessage } from 'ai';
import { applyAnswers, withoutOpenCalls } from '../../protocol/answers.js';
import type { WaitingMessage } from '../../protocol/control.js';
import { branchFor, hasReply } from '../../protocol/input.js';
import { Reply } from '../../protocol/reply.js';
import type { Database } from '../../storage/database.js';
import { payloadOf } from '../../storage/inbox.js';
import { loadMessages, walkBranch, type MessageLink } from '../../storage/messages.js';
import { pendingIn } from '../../storage/pending-calls.js';
import type { SessionRecord, TurnRecord } from '../../storage/records.js';
import { addsMessages } from '../../storage/waiting-turns.js';

/** A stored message that is not loaded yet, or one that an unfinished turn will store. */
export type Entry = MessageLink | UIMessage;

/** The reply as it stands once a waiting turn's answers are in. */
export async function withAnswers(
  db: Database,
  reply: UIMessage,
  turn: TurnRecord,
): Promise<UIMessage> {
  const callIds = JSON.parse(turn.answeredJson!) as string[];
  const { message, decisions } = await payloadOf(db, turn);
  const answered = applyAnswers(reply, message!, callIds, turn.source && decisions);
  return answered ? Reply.from(answered.chunks, answered.base).message : reply;
}

/** Those that will have a reply of their own. */
function ownTurns(unfinished: TurnRecord[]): TurnRecord[] {
  return unfinished.filter(
    (turn) => hasReply(turn) && !unfinished.some((other) => other.turn === turn.takenBy),
  );
}

export function waitingMessages(unfinished: TurnRecord[]): WaitingMessage[] {
  return ownTurns(unfinished)
    .slice(1)
    .filter(addsMessages)
    .map(({ messageId, steer }) => ({ messageId: messageId!, mode: steer ? 'steer' : 'queue' }));
}

/** Oldest first: at least the last `count` stored messages, then what `unfinished` adds. */
export async function entriesOf(
  db: Database,
  session: SessionRecord,
  unfinished: TurnRecord[],
  count: number,
  from = session.head,
): Promise<Entry[]> {
  const turns = ownTurns(unfinished);
  // An edit or a regeneration may go back to any point of the branch.
  const rewinds = turns.some((turn) => turn.kind === 'message' && !addsMessages(turn));
  let entries: Entry[] = [];
  for await (const link of walkBranch(db, session, from))
    if (entries.push(link) >= count && !rewinds) break;
  entries.reverse();

  const pending = pendingIn(session);
  const popPendingReply = async (): Promise<UIMessage | undefined> => {
    if (pending.calls.length === 0 || entries.at(-1)?.id !== pending.messageId) return undefined;
    const last = entries.pop()!;
    return 'parts' in last ? last : (await loadMessages(db, session, [last.position]))[0]?.message;
  };
  for (const turn of turns) {
    const steering: UIMessage[] = [];
    for (const taken of unfinished.filter(({ takenBy }) => takenBy === turn.turn))
      steering.push(...branchFor([], await payloadOf(db, taken)).added);

    if (turn.kind === 'answers') {
      const reply = await popPendingReply();
      if (reply) entries.push(...steering, await withAnswers(db, reply, turn));
      continue;
    }
    const { keep, added } =
      turn.kind === 'message'
        ? branchFor(entries, await payloadOf(db, turn))
        : { keep: entries.length, added: [] };
    entries = entries.slice(0, keep);
    // A reply that has its answers goes on first, and its approved calls may be running.
    const leftBehind = turns[0]!.kind === 'answers' ? undefined : await popPendingReply();
    if (leftBehind) entries.push(withoutOpenCalls(leftBehind));
    // An empty reply keeps the place where a client will put the one that it resumes.
    entries.push(...added, ...steering, { id: turn.replyId!, role: 'assistant', parts: [] });
  }
  if (turns.length > 0 && turns.at(-1)!.kind !== 'answers') entries.pop();
  return entries;
}
