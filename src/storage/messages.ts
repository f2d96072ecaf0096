import type { UIMessage } from 'ai';
import type { SessionRef } from '../protocol/ids.js';
import { contentSize, loadContent, storeContent } from './content.js';
import { insertedUnlessPresent, within, type Database } from './database.js';
import { FORMAT_VERSION, type MessageRecord } from './records.js';

export interface MessageLink extends Pick<UIMessage, 'id' | 'role'> {
  position: number;
  parent: number | null;
}

export interface StoredMessage {
  position: number;
  message: UIMessage;
  size: number;
}

const LINK_BATCH = 200;
const MESSAGES_A_READ = 20;

/** The branch that ends at `head`, newest first, without content. */
export async function* walkBranch(
  db: Database,
  session: SessionRef,
  head: number | null,
): AsyncGenerator<MessageLink> {
  let wanted = head;
  for (let batch = 8; wanted !== null; batch = LINK_BATCH) {
    const first: number = wanted;
    const nodes: MessageRecord[] = await db.messages
      .find({ ...within(session), position: { $lte: first } }, 'position parent messageId role')
      .sort({ position: -1 })
      .limit(batch)
      .lean();
    for (const { position, parent, messageId, role } of nodes) {
      if (position !== wanted) continue;
      wanted = parent;
      yield { position, parent, id: messageId, role };
    }
    if (wanted === first) return;
  }
}

/** Oldest first. */
export async function loadMessages(
  db: Database,
  session: SessionRef,
  positions: number[],
): Promise<StoredMessage[]> {
  if (positions.length === 0) return [];
  const nodes = await db.messages
    .find({ ...within(session), position: { $in: positions } })
    .sort({ position: 1 })
    .lean();
  return Promise.all(
    nodes.map(async ({ position, content }) => ({
      position,
      message: await loadContent<UIMessage>(db, content),
      size: contentSize(content),
    })),
  );
}

/** Oldest first, a few at a time, so that a long history is never in memory at once. */
export async function* streamMessages(
  db: Database,
  session: SessionRef,
  positions: number[],
): AsyncGenerator<UIMessage> {
  for (let from = 0; from < positions.length; from += MESSAGES_A_READ) {
    const batch = await loadMessages(db, session, positions.slice(from, from + MESSAGES_A_READ));
    yield* batch.map(({ message }) => message);
  }
}

/** Adds a chain of messages below `parent`, the last at position `last`. A repeat changes nothing. */
export async function addMessages(
  db: Database,
  turn: SessionRef & { turn?: number },
  messages: UIMessage[],
  { parent, last }: { parent: number | null; last: number },
): Promise<StoredMessage[]> {
  const first = last - messages.length + 1;
  const records = await Promise.all(
    messages.map(async (message, index): Promise<MessageRecord> => ({
      v: FORMAT_VERSION,
      ...within(turn),
      position: first + index,
      parent: index === 0 ? parent : first + index - 1,
      turn: turn.turn,
      messageId: message.id,
      role: message.role,
      content: await storeContent(db, turn, message),
    })),
  );
  await insertedUnlessPresent(db.messages.collection.insertMany(records, { ordered: false }));
  return records.map(({ position, content }, index) => ({
    position,
    message: messages[index]!,
    size: contentSize(content),
  }));
}
