import type { ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { lastInput } from '../../storage/inbox.js';
import type { Services } from '../../storage/services.js';
import { findSession, type SessionName } from '../../storage/sessions.js';
import { Doorbell } from './doorbell.js';
import { EMPTY_HISTORY, revisionOf } from './history.js';

/** Below the 30 s after which some proxies give up on an answer. */
const WAIT_MS = 25_000;
const LOOK_AT_MOST_EVERY_MS = 100;
/** A chat that has not begun has no channel to listen on. */
const WAIT_FOR_CHAT_MS = 2_000;

/** Waits until a chat's revision differs from `since`, and returns the one that it then has. */
export async function nextRevision(
  { db, subscriber }: Services,
  name: SessionName,
  since: string,
  lapsed: AbortSignal,
  res: ServerResponse,
): Promise<string> {
  const current = async (): Promise<string> => {
    const session = await findSession(db, name);
    return session
      ? revisionOf(session, (await lastInput(db, session)).turnCount)
      : EMPTY_HISTORY.revision;
  };
  const session = await findSession(db, name);
  if (!session)
    return since === EMPTY_HISTORY.revision ? sleep(WAIT_FOR_CHAT_MS).then(current) : current();

  const bell = new Doorbell(subscriber, session);
  res.once('close', () => bell.ring());
  lapsed.addEventListener('abort', () => bell.ring());
  try {
    const deadline = Date.now() + WAIT_MS;
    let revision = await current();
    while (revision === since && (await bell.wait(deadline - Date.now()))) {
      if (res.closed || lapsed.aborted || Date.now() > deadline) break;
      revision = await current();
      // A running reply rings with every chunk.
      if (revision === since) await sleep(LOOK_AT_MOST_EVERY_MS);
    }
    return revision;
  } finally {
    bell.close();
  }
}
