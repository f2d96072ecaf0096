import { RequestError } from '../../protocol/errors.js';
import { checkDepth } from '../../protocol/fields.js';
import { dataEntry } from '../../protocol/out.js';
import { messageKey } from '../../storage/inbox.js';
import { appendOutside } from '../../storage/outside-writer.js';
import type { SessionRecord } from '../../storage/records.js';
import { findSession } from '../../storage/sessions.js';
import { claimsJsonOf, type Caller } from '../access/caller.js';
import { parseJson } from '../body.js';
import type { ApiContext } from '../context.js';
import { closedError, noSuchSession } from '../sessions.js';
import { whileBusy } from './busy.js';
import { readChatRecord, type ChatRequest } from './chat-record.js';
import { handoverTurn } from './handover.js';
import { isEmptyChat, type Inbox, type Intake, type Offer } from './intake.js';
import { answersTurn, messageTurn, notPending } from './messages.js';

/** Stores any text as a record of `.in`, and returns its number. */
export function appendToIn(
  { services }: ApiContext,
  intake: Intake,
  found: SessionRecord,
  { caller, text, partId }: { caller: Caller; text: string; partId: string | undefined },
): Promise<number> {
  const request = found.kind === 'chat' ? readChatRecord(text) : undefined;
  const messageKeys = request?.kind === 'message' ? request.messageIds.map(messageKey) : [];
  return intake.inArrivalOrder(found.tenant, found.externalId ?? found.sessionId, async () => {
    // While the body came, turns may have ended, or the session been deleted.
    const session = (await findSession(services.db, found)) ?? noSuchSession();
    const { seq } = await intake.accept(session, { partId, messageKeys }, async (inbox) => {
      await intake.checkOpen(session, inbox);
      const handed =
        request?.kind === 'handover' &&
        (await handoverTurn(services.db, session, caller, request.record));
      if (handed) return handed;
      const offer = request
        ? await chatOffer(intake, session, request, inbox)
        : { kind: 'raw' as const, keys: [] };
      return { ...offer, text, claimsJson: offer.kind && claimsJsonOf(caller) };
    });
    return seq;
  });
}

async function chatOffer(
  intake: Intake,
  session: SessionRecord,
  request: ChatRequest,
  inbox: Inbox,
): Promise<Omit<Offer, 'text'>> {
  switch (request.kind) {
    case 'message': {
      const { payload, messageIds } = request;
      if (!payload.message && isEmptyChat(session, inbox))
        throw new RequestError(
          'invalid_request',
          'payload.trigger: the chat has no message to answer again',
        );
      const offer = messageTurn(payload, inbox.known.length > 0 ? [] : messageIds);
      return { ...offer, ...(await whileBusy(intake, session, inbox, offer, request.whileBusy)) };
    }
    case 'answers': {
      const callIds = await intake.openCallsAnsweredBy(session, request.message);
      if (callIds.length === 0) throw notPending();
      return answersTurn(request.message, callIds);
    }
    case 'stop':
      return { keys: [], stops: (await intake.turnToStop(session))?.turn };
    case 'preload':
      if (
        inbox.last.turnCount === 0 &&
        (await intake.agents.find(session.tenant, session.agentId))?.preloads
      )
        return { kind: 'preload', keys: [] };
      intake.warmUp(session);
      return { keys: [] };
    case 'nothing':
      return { keys: [] };
    default:
      return { kind: request.kind, keys: [] };
  }
}

/** Stores an operator's JSON value as a record of `.out`, and returns its number. */
export async function appendToOut(
  { services, settings }: ApiContext,
  session: SessionRecord,
  text: string,
  key: string | undefined,
): Promise<number> {
  if (text.trim() === '') throw new RequestError('invalid_request', 'body: must be a JSON value');
  const value = parseJson(text);
  checkDepth(value);
  const options = { key, retentionMs: settings.outRetentionMs };
  const seq = await appendOutside(services, session, dataEntry(value), options);
  if (seq === 'skipped')
    throw closedError((await findSession(services.db, session)) ?? noSuchSession());
  if (seq !== 'busy') return seq;
  throw new RequestError(
    'service_unavailable',
    'The log is waiting for a worker to put it in order. It is safe to send the same request again.',
  );
}
