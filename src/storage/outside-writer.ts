import { setTimeout as sleep } from 'node:timers/promises';
import { newId, type SessionRef } from '../protocol/ids.js';
import type { OutEntry } from '../protocol/out.js';
import { discardContent } from './content.js';
import { within } from './database.js';
import { addSegment, expiryOf, storeSegment } from './segments.js';
import type { Services } from './services.js';
import { findProgress, raiseOutFloor } from './sessions.js';

/** A step holds the log for a moment only, unless its worker has died. */
const WAIT_FOR_STEP_MS = 2_000;
const RETRY_MS = 20;

interface Options {
  /** A repeat with this key gets the first record's number. */
  key?: string;
  /** Write only if the log has been silent for this long. */
  quietMs?: number;
  retentionMs: number;
}

/**
 * Adds a record to `.out` that belongs to no turn, and returns its number once it is durable.
 * `busy`: a step must first put the log in order. `skipped`: the session is closed or gone, or the
 * log was not silent.
 */
export async function appendOutside(
  services: Services,
  session: SessionRef,
  entry: OutEntry,
  options: Options,
): Promise<number | 'busy' | 'skipped'> {
  const known = await numberOf(services, session, options.key);
  if (known !== undefined) return known;
  const writer = newId('input');
  for (const deadline = Date.now() + WAIT_FOR_STEP_MS; ; await sleep(RETRY_MS)) {
    const result = await tryAppend(services, session, entry, options, writer);
    if (result !== 'busy' || Date.now() > deadline) return result;
  }
}

async function tryAppend(
  services: Services,
  ref: SessionRef,
  entry: OutEntry,
  { key, quietMs, retentionMs }: Options,
  writer: string,
): Promise<number | 'busy' | 'skipped'> {
  const { db, out } = services;
  const { session, running } = (await findProgress(db, ref)) ?? {};
  if (!session || session.closedAt) return 'skipped';

  let floor = session.outNext;
  if (!(await out.provide(ref, floor, !running?.startedAt && !session.outWriters?.length))) {
    // Only its own writer can put back what a running step has not committed.
    if (running?.outcome || running?.attempts?.[running.segmentCount]) return 'busy';
    ({ floor } = await raiseOutFloor(db, ref));
    await out.provide(ref, floor, true);
  }

  // Should Redis and this process fail together, the next writer must not give out the same number.
  await db.sessions.updateOne(within(ref), { $addToSet: { outWriters: writer } });
  const { state, seq, at } = await out.appendOutside(ref, entry, {
    key: key === undefined ? writer : `part:${key}`,
    floor,
    quietMs,
  });
  let added = false;
  if (state === 'ok') {
    const span = (await storeSegment(db, ref, { records: [{ ...entry, seq, at }], calls: [] }))!;
    added = await addSegment(db, ref, { ...span, key, expireAt: expiryOf(session, retentionMs) });
    if (!added) await discardContent(db, span.content);
  }
  await db.sessions.updateOne(within(ref), {
    $pull: { outWriters: writer },
    $max: { outNext: state === 'ok' ? seq + 1 : 0 },
  });
  if (state !== 'ok') return state === 'recent' ? 'skipped' : 'busy';
  return added ? seq : ((await numberOf(services, ref, key)) ?? seq);
}

async function numberOf(
  { db }: Services,
  session: SessionRef,
  key: string | undefined,
): Promise<number | undefined> {
  if (key === undefined) return undefined;
  return (await db.segments.findOne({ ...within(session), key }, 'last').lean())?.last;
}
