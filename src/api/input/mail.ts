// The way of a webhook's request, or a hook's payload, to the tool that waits for it.
import { setTimeout as sleep } from 'node:timers/promises';
import { RequestError } from '../../protocol/errors.js';
import { discardContent, storeContent } from '../../storage/content.js';
import { addItem, INLINE_ITEM_BYTES, type MailboxRecord } from '../../storage/mailboxes.js';
import { hasEnded } from '../../storage/own-input.js';
import type { Content } from '../../storage/records.js';
import type { Services } from '../../storage/services.js';
import { findSession } from '../../storage/sessions.js';
import { andDue, changeWait, nudgeWait } from '../../storage/waits.js';

/** A full mailbox may open again once `resume` has read it, as after a forged request. */
const WAIT_FOR_ROOM_MS = 5_000;
export const LOOK_EVERY_MS = 50;

export function mayTakeMore(mailbox: MailboxRecord): boolean {
  const { closed, expiresAt, received, limit, reopens } = mailbox;
  return !closed && expiresAt > new Date() && (received < limit || reopens);
}

/** Stores `item` in the first mailbox that has room, and returns that as it was before. */
export async function post(
  services: Services,
  find: () => Promise<MailboxRecord[]>,
  item: unknown,
  { key, gone }: { key?: string; gone: RequestError },
): Promise<MailboxRecord> {
  const { db } = services;
  const deadline = Date.now() + WAIT_FOR_ROOM_MS;
  let content: Content | undefined;
  const refuse = async (error: RequestError): Promise<never> => {
    if (content) await discardContent(db, content);
    throw error;
  };
  for (;;) {
    const all = await find();
    const repeated = key !== undefined && all.find(({ keys }) => keys.includes(key));
    // Here and below, an earlier try may have stored its item and died before it told the wait.
    if (repeated) return nudgeWait(services, repeated).then(() => repeated);
    const open = all.filter(mayTakeMore);
    const session = open[0] && (await findSession(db, open[0]));
    if (!session || hasEnded(session)) return refuse(gone);

    const mailbox = open.find(({ received, limit }) => received < limit);
    if (mailbox) {
      content ??= await storeContent(db, mailbox, item, { inlineBytes: INLINE_ITEM_BYTES });
      // Ahead of the item too, so that a crash between the two leaves it to the sweeper.
      await changeWait(db, mailbox, { state: 'open' }, andDue());
      if (!(await addItem(db, mailbox, content, key))) continue;
      // The item is accepted, whatever becomes of this.
      await nudgeWait(services, mailbox).catch(() => {});
      return mailbox;
    }
    if (Date.now() > deadline) {
      await nudgeWait(services, open[0]!);
      const cause = 'The tool has not yet read what was sent before. Send this again later.';
      return refuse(new RequestError('too_many_waiting', cause));
    }
    await sleep(LOOK_EVERY_MS);
  }
}
