import type { SessionExport } from '../../protocol/session-responses.js';
import { loadContent, loadText } from '../../storage/content.js';
import type { Database } from '../../storage/database.js';
import { inputsFrom, turnsFrom } from '../../storage/inbox.js';
import { streamMessages, walkBranch } from '../../storage/messages.js';
import type { SessionDetails } from '../../storage/records.js';
import { readStoredOut } from '../../storage/stored-out.js';
import { findTurn } from '../../storage/turns.js';
import { within } from '../../storage/database.js';
import { sessionView } from '../sessions.js';
import { turnUsage } from './usage.js';

const BATCH = 50;

type Streamed<Value> = Value extends (infer Item)[] ? AsyncIterable<Item> : Value;
type StreamedExport = { [Field in keyof SessionExport]: Streamed<SessionExport[Field]> };

/** Its lists are read as they are sent, so a session of any size takes little memory. */
export async function exportOf(db: Database, session: SessionDetails): Promise<StreamedExport> {
  const current = new Set<number>();
  for await (const { position } of walkBranch(db, session, session.head)) current.add(position);
  const replaced = [...Array(session.messageCount).keys()].filter(
    (position) => !current.has(position),
  );
  return {
    version: 1,
    session: sessionView(session),
    usage: session.usage,
    state: session.state && (await loadContent(db, session.state)),
    messages: streamMessages(db, session, [...current].reverse()),
    replacedMessages: streamMessages(db, session, replaced),
    turns: turnsOf(db, session),
    in: inputsOf(db, session),
    out: outputOf(db, session),
  };
}

async function* turnsOf(db: Database, session: SessionDetails): StreamedExport['turns'] {
  for (let first = 0; ; first += BATCH) {
    const turns = await turnsFrom(db, session, first, BATCH);
    yield* turns.map(turnUsage);
    if (turns.length < BATCH) return;
  }
}

async function* inputsOf(db: Database, session: SessionDetails): StreamedExport['in'] {
  for (let first = 0; ; first += BATCH) {
    const inputs = await inputsFrom(db, session, first, BATCH);
    for (const { seq, createdAt, body } of inputs)
      yield { seq, timestamp: createdAt.getTime(), text: await loadText(db, body) };
    if (inputs.length < BATCH) return;
  }
}

async function* outputOf(db: Database, session: SessionDetails): StreamedExport['out'] {
  const running = await findTurn(db, { ...within(session), turn: session.turnsStored });
  for (let cursor = 0; ;) {
    const { records, upTo } = await readStoredOut(db, { session, running }, cursor);
    for (const { seq, at, kind, body } of records)
      if (kind === 'data') yield { seq, timestamp: at, data: JSON.parse(body) };
    if (upTo <= cursor) return;
    cursor = upTo;
  }
}
