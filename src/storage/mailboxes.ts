// What has been sent to a webhook or a named hook. A mailbox takes no more than its tool will read.
import type { SessionRef } from '../protocol/ids.js';
import { discardContent } from './content.js';
import { within, type Database } from './database.js';
import type { Content } from './records.js';
import type { WaitRef } from './waits.js';

/** A mailbox's document holds up to a hundred items. */
export const INLINE_ITEM_BYTES = 32 * 1024;
const KEPT_RESPONSES = 8;
const KEPT_KEYS = 200;

/** A request to a webhook, or the answer to one. */
export interface StoredHttp {
  headers: Record<string, string>;
  base64: string;
}
export type StoredRequest = StoredHttp & { method: string; query: string; receivedAt: number };
export type StoredResponse = StoredHttp & { status: number };

export interface MailboxRecord extends WaitRef {
  v: number;
  mailboxId: string;
  createdAt: Date;
  expiresAt: Date;
  /** Of a webhook. */
  token?: string;
  /** A fixed StoredResponse, or `"resume"`. */
  responseJson?: string;
  /** These three are of a named hook. */
  name?: string;
  schemaJson?: string;
  fromClient?: boolean;
  /** Its tool has a `resume`, which may wait for more. */
  reopens: boolean;
  /** The items that end one wait. */
  count: number;
  /** All items so far, and the number at which it is full. */
  received: number;
  limit: number;
  closed?: true;
  items: { seq: number; content: Content }[];
  /** The idempotency keys of the newest payloads. */
  keys: string[];
  responses: { seq: number; json: string }[];
}

export type MailboxRef = SessionRef & Pick<MailboxRecord, 'mailboxId'>;

export function mailboxFilter(mailbox: MailboxRef): MailboxRef {
  return { ...within(mailbox), mailboxId: mailbox.mailboxId };
}

/** Another attempt of the same call gets the mailbox that the first has made. */
export async function provideMailbox(db: Database, record: MailboxRecord): Promise<MailboxRecord> {
  return (await db.mailboxes.collection.findOneAndUpdate(
    mailboxFilter(record),
    { $setOnInsert: record },
    { upsert: true, returnDocument: 'after' },
  )) as unknown as MailboxRecord;
}

export function findMailbox(db: Database, mailbox: MailboxRef): Promise<MailboxRecord | null> {
  return db.mailboxes.findOne(mailboxFilter(mailbox)).lean();
}

/** This query spans tenants: the token is the credential. */
export function findWebhook(db: Database, token: string): Promise<MailboxRecord | null> {
  return db.mailboxes.findOne({ token }, '-items').lean();
}

/** Oldest first. */
export function findHooks(
  db: Database,
  session: SessionRef,
  name: string,
): Promise<MailboxRecord[]> {
  return db.mailboxes
    .find({ ...within(session), name }, '-items')
    .sort({ createdAt: 1 })
    .lean();
}

/** False when it is no longer as it was read. */
export async function addItem(
  db: Database,
  mailbox: MailboxRecord,
  content: Content,
  key?: string,
): Promise<boolean> {
  const { received } = mailbox;
  const { matchedCount } = await db.mailboxes.collection.updateOne(
    { ...mailboxFilter(mailbox), received, limit: { $gt: received }, closed: { $exists: false } },
    {
      $set: { received: received + 1 },
      $push: {
        items: { seq: received, content },
        ...(key !== undefined && { keys: { $each: [key], $slice: -KEPT_KEYS } }),
      },
    } as object,
  );
  return matchedCount > 0;
}

/** Drops the first `taken` items, and makes room for one more wait. */
export async function reopenMailbox(
  db: Database,
  mailbox: MailboxRecord,
  taken: number,
): Promise<void> {
  const limit = taken + mailbox.count;
  if (mailbox.limit === limit) return;
  for (const { seq, content } of mailbox.items) if (seq < taken) await discardContent(db, content);
  await db.mailboxes.collection.updateOne(mailboxFilter(mailbox), {
    $max: { limit },
    $pull: { items: { seq: { $lt: taken } } },
  } as object);
}

/** Frees their places. Nothing happens when another item has come meanwhile. */
export async function dropItems(
  db: Database,
  mailbox: MailboxRecord,
  taken: number,
  dropped: MailboxRecord['items'],
): Promise<void> {
  const items = mailbox.items
    .filter((item) => item.seq >= taken && !dropped.includes(item))
    .map(({ content }, index) => ({ seq: taken + index, content }));
  const { matchedCount } = await db.mailboxes.collection.updateOne(
    { ...mailboxFilter(mailbox), received: mailbox.received },
    { $set: { items, received: taken + items.length } },
  );
  if (matchedCount > 0) for (const { content } of dropped) await discardContent(db, content);
}

/** It takes nothing more until it is reopened, so every attempt of `resume` finds the same items. */
export async function sealMailbox(
  db: Database,
  mailbox: MailboxRef,
): Promise<MailboxRecord | null> {
  return (await db.mailboxes.collection.findOneAndUpdate(
    mailboxFilter(mailbox),
    [{ $set: { limit: '$received' } }],
    { returnDocument: 'after' },
  )) as MailboxRecord | null;
}

export async function addResponse(
  db: Database,
  mailbox: MailboxRef,
  response: MailboxRecord['responses'][number],
): Promise<void> {
  await db.mailboxes.collection.updateOne(mailboxFilter(mailbox), {
    $push: { responses: { $each: [response], $slice: -KEPT_RESPONSES } },
  } as object);
}

export async function closeMailboxes(db: Database, wait: WaitRef): Promise<void> {
  await db.mailboxes.updateMany({ ...within(wait), waitId: wait.waitId }, { closed: true });
}

export async function removeMailboxes(db: Database, wait: WaitRef): Promise<void> {
  const ofWait = { ...within(wait), waitId: wait.waitId };
  for (const { items } of await db.mailboxes.find(ofWait, 'items').lean())
    for (const { content } of items) await discardContent(db, content);
  await db.mailboxes.deleteMany(ofWait);
}
