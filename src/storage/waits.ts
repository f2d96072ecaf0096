// A waiting tool call has a record and a workflow of its own, so that it can outlast its turn.
import { createHash } from 'node:crypto';
import type { SessionRef } from '../protocol/ids.js';
import type { Usage } from '../protocol/usage.js';
import type { WaitInfo, WaitKind } from '../protocol/waits.js';
import type { ToolRequest } from '../protocol/workflow.js';
import { discardContent } from './content.js';
import { within, type Database } from './database.js';
import { closeMailboxes, removeMailboxes } from './mailboxes.js';
import type { Content } from './records.js';
import type { Services } from './services.js';

/** Time for a nudge's own signal to arrive before the sweeper sends another. */
const FIRST_WAKE_MS = 2_000;
/** Callers of a webhook may still be reading their response. */
const KEEP_SPENT_MS = 60_000;

export type CallPlace = Pick<ToolRequest, 'turn' | 'step' | 'call'>;

export interface WaitRef extends SessionRef {
  waitId: string;
}

/** What `resume` may replace when it returns another wait. */
export interface WaitRound {
  kind: WaitKind;
  plan: Content;
  /** The WaitInfo, less its id and state. */
  infoJson: string;
  holdMs: number;
  onMessage: 'background' | 'end';
  /** A sub-agent's reply is shown in the call's part. */
  progress: boolean;
}

export interface WaitRecord extends WaitRef, WaitRound {
  v: number;
  /** `draft`: its call has not recorded it yet. `ready`: it has its result. `spent`: nothing is left to do. */
  state: 'draft' | 'open' | 'ready' | 'cancelled' | 'spent';
  origin: CallPlace;
  replyId: string;
  createdAt: Date;
  /** The call's input and the client data, for `resume`. */
  call: Content;
  claimsJson?: string;
  /** The call that is to get the result. Without one, the wait is in the background. */
  holder?: CallPlace;
  /** Counts rounds and forwarded answers. A write that follows from an older one is refused. */
  revision: number;
  /** The event that ends the round ahead of its time. */
  early?: Content;
  /** The idempotency key of the newest wake. */
  wakeKey?: string;
  /** A message has ended one round, and ends no other. */
  metMessage?: true;
  /** Set from when `resume` begins until its round is over. */
  run?: { fence: number; attempt: number; aliveAt?: Date; retryAt?: Date };
  /** By mailbox, how many of its items earlier rounds have taken. */
  taken?: Record<string, number>;
  /** What `resume` has done through its context, in all rounds. */
  effects?: Content;
  result?: Content;
  /** Messages with its result that the chat has refused, as when the app's storage was away. */
  refused?: { count: number; retryAt: Date };
  /** It was cancelled from outside. In the background, that becomes its result. */
  notice?: 'due' | 'given';
  /** Its sub-agent's session has been made, and must not be made again. */
  hasChild?: true;
  /** For a sub-agent: the levels that may follow below it. */
  depthLeft?: number;
  usage?: Usage;
  /** The sub-agent's pending calls, and the turn that has shown them. */
  asks?: Content;
  askedIn?: number;
  /** The sub-agent's `.out` number up to which its progress has been shown. */
  shownUpTo?: number;
  /** The turn that has the result, and may read it again until it is stored. */
  takenBy?: number;
  /** Counts the reasons for a look, so that a look cannot put off one that it has not seen. */
  nudges: number;
  /** When the sweeper signals its workflow again, or removes it. */
  wakeAt?: Date;
}

const UNFINISHED = { $in: ['open', 'ready'] } as const;

function hashOf(...parts: unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

export function waitIdOf({ sessionId, turn, step, call }: ToolRequest): string {
  return `wait_${hashOf(sessionId, turn, step, call)}`;
}

/** The session of the sub-agent that a wait runs. */
export function childOf({ tenant, waitId }: WaitRef): SessionRef {
  return { tenant, sessionId: `session_${hashOf(waitId)}` };
}

function waitFilter(wait: WaitRef): WaitRef {
  return { ...within(wait), waitId: wait.waitId };
}

export function findWait(db: Database, wait: WaitRef): Promise<WaitRecord | null> {
  return db.waits.findOne(waitFilter(wait)).lean();
}

export function unfinishedWaits(
  db: Database,
  session: SessionRef,
  filter: object = {},
): Promise<WaitRecord[]> {
  return db.waits
    .find({ ...within(session), state: { $in: [...UNFINISHED.$in] }, ...filter })
    .sort({ createdAt: 1, waitId: 1 })
    .lean();
}

export function infoOf(wait: WaitRecord, state?: WaitInfo['state']): WaitInfo {
  const info = JSON.parse(wait.infoJson) as Omit<WaitInfo, 'id' | 'state'>;
  return { id: wait.waitId, ...info, state: state ?? (wait.holder ? 'waiting' : 'background') };
}

export async function listWaits(db: Database, session: SessionRef): Promise<WaitInfo[]> {
  return (await unfinishedWaits(db, session, { notice: null })).map((wait) => infoOf(wait));
}

/** Null when the record does not meet `filter`. */
export function changeWait(
  db: Database,
  wait: WaitRef,
  filter: object,
  update: object,
): Promise<WaitRecord | null> {
  return db.waits.collection.findOneAndUpdate({ ...waitFilter(wait), ...filter }, update, {
    returnDocument: 'after',
  }) as Promise<WaitRecord | null>;
}

/** An update that also puts the wait on the sweeper's list, in case its signal is lost. */
export function andDue($set: Partial<WaitRecord> = {}): { $set: object; $inc: object } {
  return { $set: { ...$set, wakeAt: new Date(Date.now() + FIRST_WAKE_MS) }, $inc: { nudges: 1 } };
}

/** Makes a change that the wait's workflow must see, and tells it. Null as for `changeWait`. */
export async function nudgeWait(
  { db, workflows }: Services,
  ref: WaitRef,
  filter: object = {},
  update: object = andDue(),
): Promise<WaitRecord | null> {
  const isLive = { state: { $in: ['open', 'ready', 'cancelled'] } };
  const wait = await changeWait(db, ref, { ...isLive, ...filter }, update);
  // If this fails, the sweeper signals.
  if (wait) workflows.nudgeWait(wait).catch(() => {});
  return wait;
}

/** A result or a question that was held back may be due now. */
export async function nudgeHeldWaits(services: Services, session: SessionRef): Promise<void> {
  const isHeld = { $or: [{ state: 'ready' }, { asks: { $exists: true } }] };
  const held = await unfinishedWaits(services.db, session, { holder: null, ...isHeld });
  for (const wait of held) await nudgeWait(services, wait);
}

/** False when it has ended already. */
export async function cancelWait(
  services: Services,
  wait: WaitRef,
  { tellsAgent = false } = {},
): Promise<boolean> {
  await closeMailboxes(services.db, wait);
  const filter = {
    state: { $in: ['draft', ...UNFINISHED.$in] },
    ...(tellsAgent && { notice: null }),
  };
  const cancelling = andDue({ state: 'cancelled', ...(tellsAgent && { notice: 'due' }) });
  return (await nudgeWait(services, wait, filter, cancelling)) !== null;
}

/** The sweeper tells their workflows. */
export async function cancelAllWaits(db: Database, session: SessionRef): Promise<void> {
  await db.waits.collection.updateMany(
    { ...within(session), state: UNFINISHED },
    {
      $set: { state: 'cancelled', wakeAt: new Date() },
      $inc: { nudges: 1 },
    },
  );
}

export function spentFields(takenBy = -1): Partial<WaitRecord> {
  return { state: 'spent', takenBy, wakeAt: new Date(Date.now() + KEEP_SPENT_MS) };
}

/** This query spans tenants. */
export function overdueWaits(db: Database, limit: number): Promise<WaitRecord[]> {
  return db.waits
    .find({ wakeAt: { $lte: new Date() } })
    .sort({ wakeAt: 1 })
    .limit(limit)
    .lean();
}

export async function removeWait(db: Database, wait: WaitRecord): Promise<void> {
  const { plan, call, early, effects, result, asks } = wait;
  await removeMailboxes(db, wait);
  for (const content of [plan, call, early, effects, result, asks])
    if (content) await discardContent(db, content);
  await db.waits.deleteOne(waitFilter(wait));
}
