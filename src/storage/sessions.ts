import { newId, type SessionRef, type TurnRef } from '../protocol/ids.js';
import { NO_USAGE } from '../protocol/usage.js';
import { insertedUnlessPresent, UNJOURNALED, within, type Database } from './database.js';
import {
  FORMAT_VERSION,
  type ChatStanding,
  type SessionDetails,
  type SessionRecord,
  type TurnRecord,
} from './records.js';
import { findTurn } from './turns.js';

/** More `.out` records than one turn can write. */
const OUT_JUMP = 1_000_000_000;

/** Time for a create to store an imported history, before the sweeper takes it for abandoned. */
const DRAFT_MS = 15 * 60_000;

/** Every turn reads its session, and these can be large. */
export const WITHOUT_DETAILS = {
  metadataJson: 0,
  triggerConfigJson: 0,
  tagsJson: 0,
  configTagsJson: 0,
};
export const VISIBLE = { purgeAt: { $exists: false } };

/** A session as a caller names it: by its own id, by its external id, or by a create's key. */
export type SessionName =
  SessionRef | ({ tenant: string } & ({ externalId: string } | { requestKey: string }));

export function sessionName(tenant: string, id: string): SessionName {
  return id.startsWith('session_') ? { tenant, sessionId: id } : { tenant, externalId: id };
}

function named(name: SessionName): object {
  return { ...('sessionId' in name ? within(name) : name), ...VISIBLE };
}

export function findSession(db: Database, name: SessionName): Promise<SessionRecord | null> {
  return db.sessions.collection.findOne<SessionRecord>(named(name), {
    projection: WITHOUT_DETAILS,
  });
}

export function findDetails(db: Database, name: SessionName): Promise<SessionDetails | null> {
  return db.sessions.findOne(named(name)).lean();
}

export interface Progress {
  session: SessionRecord;
  /** The oldest turn that `session` does not count as stored. */
  running: TurnRecord | null;
}

export async function findProgress(db: Database, ref: SessionRef): Promise<Progress | undefined> {
  const session = await findSession(db, within(ref));
  if (!session) return undefined;
  return { session, running: await findTurn(db, { ...within(ref), turn: session.turnsStored }) };
}

export type SessionSettings = Partial<
  Pick<SessionDetails, 'tagsJson' | 'configTagsJson' | 'metadataJson' | 'triggerConfigJson'>
> & { expiresAt?: Date | null };

export function newSession(
  fields: Pick<
    SessionRecord,
    'tenant' | 'agentId' | 'kind' | 'type' | 'externalId' | 'requestKey' | 'titleJson'
  >,
  { expiresAt, ...settings }: SessionSettings = {},
): SessionDetails {
  const now = new Date();
  return {
    v: FORMAT_VERSION,
    ...fields,
    sessionId: newId('session'),
    createdAt: now,
    updatedAt: now,
    expiresAt: expiresAt ?? undefined,
    tagsJson: settings.tagsJson ?? [],
    configTagsJson: settings.configTagsJson ?? [],
    metadataJson: settings.metadataJson ?? 'null',
    triggerConfigJson: settings.triggerConfigJson ?? '{"basePayload":{}}',
    head: null,
    messageCount: 0,
    turnsStored: 0,
    outNext: 0,
    usage: NO_USAGE,
  };
}

/**
 * Stores a session, with whatever `fill` stores for it, all or nothing: until the last write it is
 * a hidden draft without a name. False when another session has taken the name.
 */
export async function insertSession(
  db: Database,
  session: SessionDetails,
  fill?: () => Promise<void>,
): Promise<boolean> {
  if (!fill) return insertedUnlessPresent(db.sessions.collection.insertOne({ ...session }));
  const { externalId, requestKey, ...unnamed } = session;
  const draft = { ...unnamed, purgeAt: new Date(Date.now() + DRAFT_MS) };
  await db.sessions.insertMany([draft], { lean: true });
  await fill();
  const named = await insertedUnlessPresent(
    db.sessions
      .updateOne(
        { ...within(session), purgeAt: draft.purgeAt },
        { $set: { externalId, requestKey, updatedAt: session.updatedAt }, $unset: { purgeAt: 1 } },
      )
      .orFail(),
  );
  if (!named) await db.sessions.updateOne(within(session), { purgeAt: new Date() });
  return named;
}

/** Each setting that is given replaces the stored one. */
export function updateSession(
  db: Database,
  session: SessionRef,
  { expiresAt, ...settings }: SessionSettings,
): Promise<SessionDetails | null> {
  return db.sessions
    .findOneAndUpdate(
      named(session),
      {
        $set: { ...settings, ...(expiresAt && { expiresAt }), updatedAt: new Date() },
        ...(expiresAt === null && { $unset: { expiresAt: 1 } }),
      },
      { returnDocument: 'after' },
    )
    .lean();
}

export async function setTitle(db: Database, session: SessionRef, title: string): Promise<void> {
  const untitled = { ...named(session), titleJson: { $exists: false } };
  await db.sessions.updateOne(untitled, { titleJson: JSON.stringify(title) }, UNJOURNALED);
}

export type TurnResult = Pick<SessionRecord, 'usage'> &
  Partial<Pick<SessionRecord, 'head' | 'messageCount' | 'lastTurn' | 'state' | 'memory'>> & {
    /** Without it, the session stands as it did. */
    standing?: ChatStanding;
    /** Undefined for a turn that no client notices. */
    failed?: boolean;
  };

const STANDING_FIELDS: Record<keyof ChatStanding, 1> = {
  pendingJson: 1,
  pendingSince: 1,
  suspendAt: 1,
  saveAt: 1,
  alarmAt: 1,
  sharedFields: 1,
  unstarted: 1,
  external: 1,
};

/** The one write that makes a turn part of its session. Only the first call has an effect. */
export async function finishTurn(
  db: Database,
  turn: TurnRef,
  { standing, failed, ...result }: TurnResult,
  outNext: number,
): Promise<void> {
  const gone = Object.entries(STANDING_FIELDS).filter(
    ([name]) => standing && standing[name as keyof ChatStanding] === undefined,
  );
  const now = new Date();
  await db.sessions.collection.updateOne(
    { ...within(turn), turnsStored: turn.turn },
    {
      $set: {
        ...result,
        ...standing,
        ...(failed && { failedAt: now }),
        turnsStored: turn.turn + 1,
        updatedAt: now,
      },
      $unset: { ...Object.fromEntries(gone), ...(failed === false && { failedAt: 1 }) },
      $max: { outNext },
    },
  );
}

/** Changes the session's revision, so that other viewers load the history again. */
export async function touchSession(db: Database, session: SessionRef): Promise<void> {
  await db.sessions.updateOne(named(session), { $inc: { touches: 1 } });
}

/** This query spans tenants. */
export function dueAlarms(db: Database, limit: number): Promise<SessionRecord[]> {
  return db.sessions
    .find({ alarmAt: { $lte: new Date() } }, WITHOUT_DETAILS)
    .sort({ alarmAt: 1 })
    .limit(limit)
    .lean<SessionRecord[]>();
}

/** Without a time, it removes the alarm. False when a turn or another sweeper was first. */
export async function moveAlarm(
  db: Database,
  { alarmAt, turnsStored, ...session }: SessionRecord,
  to: Date | undefined,
): Promise<boolean> {
  const { matchedCount } = await db.sessions.updateOne(
    { ...within(session), alarmAt, turnsStored },
    to ? { alarmAt: to } : { $unset: { alarmAt: 1 } },
  );
  return matchedCount > 0;
}

/** `floor` is a `.out` number above every one that a lost log can have given out. */
export async function raiseOutFloor(
  db: Database,
  session: SessionRef,
): Promise<{ floor: number; hadWriters: boolean }> {
  const before = await db.sessions
    .findOneAndUpdate(
      named(session),
      { $inc: { outNext: OUT_JUMP }, $unset: { outWriters: 1 } },
      { projection: 'outNext outWriters' },
    )
    .orFail()
    .lean();
  return { floor: before.outNext + OUT_JUMP, hadWriters: Boolean(before.outWriters?.length) };
}
