// What happens to a session when nothing does: unanswered calls are denied, a failed save is tried
// again, and an idle chat is suspended. The time is a field of the session, so the wait needs no
// run and outlasts any.
import type { UIMessage } from 'ai';
import { NO_ANSWER_IN_TIME, refusalOf } from '../protocol/answers.js';
import { lastInput } from '../storage/inbox.js';
import { appendOwnInput, hasEnded, type OwnInput } from '../storage/own-input.js';
import { pendingIn } from '../storage/pending-calls.js';
import type { SessionRecord } from '../storage/records.js';
import type { Services } from '../storage/services.js';
import { dueAlarms, moveAlarm } from '../storage/sessions.js';

/** By then the turn that an alarm adds, or one that is in its way, has most likely set the next. */
const LOOK_AGAIN_MS = 2_000;

export async function ringAlarms(services: Services, limit: number): Promise<void> {
  const { db } = services;
  for (const session of await dueAlarms(db, limit)) {
    const due = hasEnded(session) ? undefined : dueInput(session);
    if (!(await moveAlarm(db, session, due && new Date(Date.now() + LOOK_AGAIN_MS))) || !due)
      continue;

    const last = await lastInput(db, session);
    if (last.turnCount === session.turnsStored)
      await appendOwnInput(services, session, last, { ...due, keys: [] });
  }
}

function dueInput(session: SessionRecord): Omit<OwnInput, 'keys'> | undefined {
  const { messageId, calls } = pendingIn(session);
  // A sub-agent's calls are denied by the chat that shows them.
  const expired = calls.filter(
    ({ expiresAt }) => !session.parent && expiresAt && Date.parse(expiresAt) <= Date.now(),
  );
  if (expired.length === 0) {
    const kind = (['save', 'suspend'] as const).find((one) => {
      const due = session[`${one}At`];
      return due && due <= new Date();
    });
    return kind && { kind, record: { kind } };
  }

  const parts = expired.map((call) => refusalOf(call, NO_ANSWER_IN_TIME));
  const message = { id: messageId, role: 'assistant', parts } as UIMessage;
  const chatId = session.externalId ?? session.sessionId;
  return {
    kind: 'answers',
    source: 'timeout',
    replyId: messageId,
    answeredJson: JSON.stringify(expired.map(({ toolCallId }) => toolCallId)),
    record: { kind: 'message', payload: { chatId, trigger: 'submit-message', message } },
  };
}
