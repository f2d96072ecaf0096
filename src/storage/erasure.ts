import { discardContent } from './content.js';
import { within, type Database } from './database.js';
import type { Content, SessionRecord, TurnRecord } from './records.js';
import type { Services } from './services.js';
import { deleteChildren } from './session-ending.js';
import { eraseTimelines } from './spans.js';
import { turnFilter } from './turns.js';
import { findWait } from './waits.js';

const ERASED: Content = { json: '' };

/** Time for viewers to read a turn's end. */
const ERASE_AFTER_MS = 5_000;
const LOOK_AGAIN_MS = 60_000;

export function erasureTime(): Date {
  return new Date(Date.now() + ERASE_AFTER_MS);
}

/**
 * Removes the content of a turn that the app has taken over, and of all before it. Ids, usage and
 * idempotency keys stay, and so does a reply whose calls wait for an answer.
 */
export async function eraseUpTo(
  services: Services,
  session: SessionRecord,
  turn: Pick<TurnRecord, 'turn' | 'seq'>,
): Promise<void> {
  const { db, out } = services;
  const mine = within(session);
  // A sub-agent's answer stays until its parent has it.
  if (session.parent && (await findWait(db, { ...mine, ...session.parent }))?.state === 'open') {
    const later = new Date(Date.now() + LOOK_AGAIN_MS);
    await db.inputs.updateOne(turnFilter({ ...mine, turn: turn.turn }), {
      eraseAt: later,
      wakeAt: later,
    });
    return;
  }
  const upToTurn = { ...mine, turn: { $not: { $gt: turn.turn } } };
  // A later turn that the app has not taken has stored the whole history, under its own number.
  const messages = { ...upToTurn, position: { $ne: session.head } };
  const segments = { ...mine, ofTurn: true, turn: { $lte: turn.turn } };
  const inputs = { ...mine, seq: { $lte: turn.seq }, body: { $ne: ERASED } };

  const [inMessages, inSegments, inInputs] = await Promise.all([
    db.messages.find(messages, 'content.fileId').lean(),
    db.segments.find(segments, 'last content.fileId').lean(),
    db.inputs.find(inputs, 'body.fileId').lean(),
  ]);
  const contents = [...inMessages, ...inSegments].map(({ content }) => content);
  for (const content of [...contents, ...inInputs.map(({ body }) => body)])
    if (content) await discardContent(db, content);
  const last = inSegments.reduce((highest, segment) => Math.max(highest, segment.last), -1);
  await out.forget(session, last + 1);

  await db.messages.deleteMany(messages);
  await db.segments.deleteMany(segments);
  await db.inputs.updateMany(inputs, { body: ERASED, calls: [] });
  await db.sessions.updateOne(mine, { $unset: { titleJson: 1 } });
  await eraseOpeningMessage(db, session);
  await eraseTimelines(db, { ...mine, turn: turn.turn });
  if (session.hasWaits) {
    const finished = { 'parent.turn': { $lte: turn.turn }, closedAt: { $exists: true } };
    await deleteChildren(services, session, finished);
  }
  await db.inputs.updateOne(turnFilter({ ...mine, turn: turn.turn }), {
    $unset: { eraseAt: 1, wakeAt: 1 },
  });
}

/** A chat that is created with its first message has that in its settings too. */
async function eraseOpeningMessage(db: Database, session: SessionRecord): Promise<void> {
  const { triggerConfigJson } =
    (await db.sessions.findOne(within(session), 'triggerConfigJson').lean()) ?? {};
  const config = JSON.parse(triggerConfigJson ?? '{}') as { basePayload?: { message?: unknown } };
  if (config.basePayload?.message === undefined) return;
  delete config.basePayload.message;
  await db.sessions.updateOne(
    { ...within(session), triggerConfigJson },
    { triggerConfigJson: JSON.stringify(config) },
  );
}
