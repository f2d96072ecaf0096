import { RequestError, ServiceUnavailableError } from '../../protocol/errors.js';
import {
  hasReply,
  type ActionPayload,
  type InputRecord,
  type MessagePayload,
} from '../../protocol/input.js';
import { within } from '../../storage/database.js';
import { messageKey, type KnownInput } from '../../storage/inbox.js';
import type { SessionRecord, TurnRecord } from '../../storage/records.js';
import { findSession, insertSession, newSession, sessionName } from '../../storage/sessions.js';
import { findTurn } from '../../storage/turns.js';
import { claimsJsonOf, mayStartChat, type Caller } from '../access/caller.js';
import type { ApiContext } from '../context.js';
import { noSuchSession } from '../sessions.js';
import type { AgentDirectory } from './agent-directory.js';
import { whileBusy } from './busy.js';
import { fateOf, inputThatCounts } from './fate.js';
import {
  isEmptyChat,
  STOP_TEXT,
  type Inbox,
  type Intake,
  type Offer,
  type Receipt,
} from './intake.js';
import { answersTurn, digestOf, messageTurn, notPending } from './messages.js';
import type { SendRequest } from './send-request.js';

export interface ChatRef {
  caller: Caller;
  agentId: string;
  chatId: string;
}

export interface ChatTurn {
  /** As it stood before the turn was looked up. */
  session: SessionRecord;
  turn: number;
}

/** The `useChat` routes' view of sessions: a chat id and an agent, and a whole history a request. */
export class Chats {
  constructor(
    private readonly context: ApiContext,
    private readonly agents: AgentDirectory,
    private readonly intake: Intake,
  ) {}

  /** Resolves once the input is durable, with the turn that answers it. */
  send(chat: ChatRef, request: SendRequest, partId: string | undefined): Promise<ChatTurn> {
    return this.intake.inArrivalOrder(chat.caller.tenant, chat.chatId, async () => {
      this.checkDelivery();
      const found = await this.find(chat);
      const session = found ?? (await this.create(chat, () => titleOfFirst(request)));
      const messageKeys = request.messageIds.map(messageKey);
      const { turn } = await this.intake.accept(
        session,
        { partId, messageKeys, isNew: !found },
        async (inbox) => {
          const decision = await this.decide(session, request, inbox);
          if (!('text' in decision)) return decision;
          await this.intake.checkOpen(session, inbox);
          const asked = await whileBusy(this.intake, session, inbox, decision, request.whileBusy);
          return { ...decision, ...asked, claimsJson: claimsJsonOf(chat.caller) };
        },
      );
      if (turn !== undefined) return { session, turn };
      throw new RequestError('invalid_request', 'messages: holds no new user message');
    });
  }

  /** Resolves once the action is durable, with its turn. */
  act(
    chat: ChatRef,
    { action, clientData }: { action: unknown; clientData?: unknown },
    partId: string | undefined,
  ): Promise<ChatTurn> {
    const { caller, chatId } = chat;
    const payload: ActionPayload = { chatId, trigger: 'action', action, metadata: clientData };
    return this.intake.inArrivalOrder(caller.tenant, chatId, async () => {
      this.checkDelivery();
      const session = (await this.find(chat)) ?? (await this.create(chat));
      const { turn } = await this.intake.accept(session, { partId }, async (inbox) => {
        await this.intake.checkOpen(session, inbox);
        const claimsJson = claimsJsonOf(caller);
        return { kind: 'action' as const, keys: [], text: textOf(payload), claimsJson };
      });
      if (turn !== undefined) return { session, turn };
      throw new RequestError('invalid_request', 'idempotency-key: was used for something else');
    });
  }

  /** The turn with this number, or else the oldest whose reply is not in the history yet. */
  async replyTurn(chat: ChatRef, turn: number | undefined): Promise<ChatTurn | undefined> {
    const session = await this.find(chat);
    if (!session) return undefined;
    if (turn === undefined) {
      const running = (await this.intake.unfinished(session)).find(hasReply);
      return running && { session, turn: running.turn };
    }
    const named = await findTurn(this.context.services.db, { ...within(session), turn });
    return named?.replyId !== undefined || named?.kind === 'action' ? { session, turn } : undefined;
  }

  /** Stops the turn that `messageId` belongs to, or else the oldest unfinished one. */
  stop(chat: ChatRef, messageId?: string, partId?: string): Promise<ChatTurn | undefined> {
    const { intake } = this;
    const meantOf = (turns: TurnRecord[]): TurnRecord | undefined => {
      const open = turns.filter(({ outcome, skipped }) => !outcome && !skipped);
      const named = open.find((one) =>
        [one.messageId, one.replyId, one.firstReplyId].includes(messageId),
      );
      return open.find(({ turn }) => turn === named?.takenBy) ?? named;
    };
    return intake.inArrivalOrder(chat.caller.tenant, chat.chatId, async () => {
      const session = await this.find(chat);
      if (!session) return undefined;
      const receipt = await intake.accept(session, { partId }, async ({ last }) => {
        if (last.kind === 'close') return undefined;
        const target = messageId
          ? meantOf(await intake.unfinished(session))
          : await intake.turnToStop(session);
        if (target?.stoppedAt !== undefined) return { seq: target.stoppedAt, stops: target.turn };
        return target && { text: STOP_TEXT, keys: [], stops: target.turn };
      });
      return receipt?.stops === undefined ? undefined : { session, turn: receipt.stops };
    });
  }

  /** Without Redis a reply could not be delivered, and the caller can still choose what to do. */
  private checkDelivery(): void {
    if (this.context.services.redis.status !== 'ready') throw new ServiceUnavailableError('Redis');
  }

  private async find(chat: ChatRef): Promise<SessionRecord | undefined> {
    const { caller, agentId, chatId } = chat;
    const session = await findSession(this.context.services.db, sessionName(caller.tenant, chatId));
    // A token's holder has no business with the list of agents.
    if (session?.agentId !== agentId && !caller.token)
      await this.agents.require(caller.tenant, agentId);
    return session ? ofAgent(session, chat) : undefined;
  }

  private async create(chat: ChatRef, titleOf?: () => string | undefined): Promise<SessionRecord> {
    const { caller, agentId, chatId: externalId } = chat;
    const { tenant } = caller;
    // Otherwise a token's holder could pick any agent, or bring a deleted chat back.
    if (!mayStartChat(caller, agentId)) {
      const who = caller.user
        ? 'you may not start one with this agent'
        : 'a token cannot start one';
      throw new RequestError(
        'session_not_found',
        `There is no such chat, and ${who}. Create it from the app's server.`,
      );
    }
    const { kind } = await this.agents.require(tenant, agentId);
    const title = titleOf?.();
    const titleJson = title && JSON.stringify(title);
    const session = newSession({
      tenant,
      agentId,
      externalId,
      kind,
      type: 'chat.agent',
      titleJson,
    });
    ofAgent(session, chat);
    if (await insertSession(this.context.services.db, session)) return session;
    return (await this.find(chat)) ?? noSuchSession();
  }

  private async decide(
    session: SessionRecord,
    request: SendRequest,
    inbox: Inbox,
  ): Promise<Offer | Receipt> {
    const { last, known } = inbox;
    const firstOf = (messageId: string): KnownInput | undefined =>
      known.find(({ keys }) => keys.includes(messageKey(messageId)));
    // Only the last message can be repeated or sent again.
    const lastId = request.messageIds.at(-1) ?? '';
    const ofLast = await inputThatCounts(
      this.context.services.db,
      session,
      lastId,
      firstOf(lastId),
    );
    const recordOf = (messageId: string): KnownInput | undefined =>
      messageId === lastId ? ofLast : firstOf(messageId);
    const intent = request.intent((id) => fateOf(recordOf(id)), isEmptyChat(session, inbox));
    if ('repeatOf' in intent) return recordOf(intent.repeatOf)!;

    const payload = 'payload' in intent ? intent.payload : intent.answers;
    const offer = await this.turnFor(session, intent);
    if (
      offer &&
      (offer.keys.length > 0 || offer.resent || offer.kind === 'answers' || !payload.message)
    )
      return { ...offer, text: textOf(payload) };

    // An edit or an answer has no key of its own, but the same one twice in a row is a repeat.
    const turn = last.turnCount - 1;
    const latest = await findTurn(this.context.services.db, { ...within(session), turn });
    if (latest && fateOf(latest) === 'kept' && latest.digest === digestOf(payload.message!))
      return latest;
    if (!offer) throw notPending();
    return { ...offer, text: textOf(payload) };
  }

  /** Undefined for answers to calls that are not waiting. */
  private async turnFor(
    session: SessionRecord,
    intent: Exclude<ReturnType<SendRequest['intent']>, { repeatOf: string }>,
  ): Promise<Omit<Offer, 'text'> | undefined> {
    if ('payload' in intent)
      return { ...messageTurn(intent.payload, intent.newIds), resent: intent.resent };
    const message = intent.answers.message!;
    const callIds = await this.intake.openCallsAnsweredBy(session, message);
    return callIds.length > 0 ? answersTurn(message, callIds) : undefined;
  }
}

/** It throws for bad input, which must leave no empty chat behind. */
function titleOfFirst(request: SendRequest): string | undefined {
  const intent = request.intent(() => undefined, true);
  if (!('payload' in intent)) throw notPending();
  return messageTurn(intent.payload, []).title;
}

function textOf(payload: MessagePayload | ActionPayload): string {
  return JSON.stringify({ kind: 'message', payload } satisfies InputRecord);
}

function ofAgent(session: SessionRecord, { agentId }: ChatRef): SessionRecord {
  if (session.agentId === agentId && session.kind === 'chat') return session;
  throw new RequestError(
    'agent_mismatch',
    session.agentId === agentId
      ? `"${agentId}" is not a chat agent. Use the Sessions API for it.`
      : `This chat belongs to the agent "${session.agentId}". Use another chat id for "${agentId}".`,
  );
}
