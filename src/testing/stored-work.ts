// The work and the dates that MongoDB knows of and Temporal does not.
import type { Database } from '../storage/database.js';
import { findSession } from '../storage/sessions.js';

/** The first date for which workers sweep. Infinity when there is none. */
export async function nextStoredTime(db: Database): Promise<number> {
  const session = await db.sessions
    .findOne({ alarmAt: { $exists: true } }, 'alarmAt')
    .sort({ alarmAt: 1 })
    .lean();
  return session?.alarmAt?.getTime() ?? Infinity;
}

/** In words: turns whose signal is still on its way, and commands that run in a sandbox. */
export async function storedWork(db: Database): Promise<string[]> {
  const unfinished = await db.inputs
    .find({ wakeAt: { $exists: true }, outcome: { $exists: false } })
    .select('tenant sessionId turn startedAt stoppedAt calls')
    .lean();
  const work: string[] = [];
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
