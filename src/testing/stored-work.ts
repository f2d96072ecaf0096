// The work and the dates that MongoDB knows of and Temporal does not.
import type { Database } from '../storage/database.js';
import { findSession } from '../storage/sessions.js';
import { infoOf } from '../storage/waits.js';

/** A wait that is swept this soon has news that its workflow has not looked at. Any other has a minute. */
const UNSEEN_WITHIN_MS = 2_100;

/** The first date for which workers sweep. Infinity when there is none. */
export async function nextStoredTime(db: Database): Promise<number> {
  const [session, schedule] = await Promise.all([
    db.sessions
      .findOne({ alarmAt: { $exists: true } }, 'alarmAt')
      .sort({ alarmAt: 1 })
      .lean(),
    db.schedules.findOne({}, 'nextAt').sort({ nextAt: 1 }).lean(),
  ]);
  return Math.min(...[session?.alarmAt, schedule?.nextAt].map((at) => at?.getTime() ?? Infinity));
}

/** In words: turns and waits whose signal is still on its way, and commands that run in a sandbox. */
export async function storedWork(db: Database): Promise<string[]> {
  const unfinished = await db.inputs
    .find({ wakeAt: { $exists: true }, outcome: { $exists: false } })
    .select('tenant sessionId turn startedAt stoppedAt calls')
    .lean();
  const unseen = await db.waits
    .find({
      state: { $in: ['open', 'ready', 'cancelled'] },
      wakeAt: { $lte: new Date(Date.now() + UNSEEN_WITHIN_MS) },
    })
    .lean();
  const work = unseen.map((wait) => `the wait of a call of "${infoOf(wait).toolName}"`);
  for (const turn of unfinished) {
    const session = await findSession(db, { tenant: turn.tenant, sessionId: turn.sessionId });
    if (session?.turnsStored !== turn.turn) continue;
    const name = `turn ${turn.turn} of the chat ${session.externalId ?? session.sessionId}`;
    if (!turn.startedAt) work.push(`the start of ${name}`);
    if (turn.stoppedAt !== undefined) work.push(`the stop of ${name}`);
    if (turn.calls.some(({ place, result }) => place && !result)) work.push(`a command in ${name}`);
  }
  return work;
}
