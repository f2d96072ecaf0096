import { RequestError, ServiceUnavailableError } from '../protocol/errors.js';
import { newId, type TurnRef } from '../protocol/ids.js';
import type { InputRecord, MessagePayload } from '../protocol/input.js';
import type { InputSignal } from '../protocol/workflow.js';
import { discardContent, storeContent } from '../storage/content.js';
import { within } from '../storage/database.js';
import {
  appendStop,
  appendTurn,
  lastInput,
  messageKey,
  requestStop,
  turnsFrom,
  turnsWithKeys,
} from '../storage/inbox.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import { createChat, findChat } from '../storage/sessions.js';
import { announceStop } from '../storage/stop-notices.js';
import { findTurn } from '../storage/turns.js';
import type { AgentDirectory } from './agent-directory.js';
import type { ApiContext } from './context.js';
import { KeyedQueue } from './keyed-queue.js';
import { digestOf, type SendRequest } from './send-request.js';

const TITLE_CHARS = 80;

export interface ChatRef {
  tenant: string;
  agentId: string;
  chatId: string;
}

export interface AcceptedTurn extends TurnRef {
  /** Its reply is in the history already. */
  stored: boolean;
}

/** Takes input for chats: stores it, then tells the workflow. */
export class Chats {
  // A stop that follows its send closely must not overtake it.
  private readonly inArrivalOrder = new KeyedQueue();

  constructor(
    private readonly context: ApiContext,
    private readonly agents: AgentDirectory,
  ) {}

  /** Resolves once the input is durable, with the turn that answers it. */
  send(chat: ChatRef, request: SendRequest): Promise<AcceptedTurn> {
    return this.inArrivalOrder.run(`${chat.tenant}/${chat.chatId}`, async () => {
      // The reply could not be delivered, and the caller can still choose what to do.
      if (this.context.services.redis.status !== 'ready')
        throw new ServiceUnavailableError('Redis');
      await this.agents.require(chat.tenant, chat.agentId);
      const session = (await this.find(chat)) ?? (await this.create(chat, request));
      let turn: number | undefined;
      // Another API process may take the next number first.
      while (turn === undefined) turn = await this.accept(session, request);
      return { ...within(session), turn, stored: turn < session.turnsStored };
    });
  }

  /** The oldest turn whose reply is not in the history yet. */
  async running(chat: ChatRef): Promise<TurnRef | undefined> {
    const session = await this.find(chat);
    const [turn] = session
      ? await turnsFrom(this.context.services.db, session, session.turnsStored, 1)
      : [];
    return turn && { ...within(turn), turn: turn.turn };
  }

  /** Stops the turn that `messageId` belongs to, or else the oldest unfinished one. */
  stop(chat: ChatRef, messageId: string | undefined): Promise<TurnRef | undefined> {
    const { db, redis } = this.context.services;
    return this.inArrivalOrder.run(`${chat.tenant}/${chat.chatId}`, async () => {
      const session = await this.find(chat);
      if (!session) return undefined;
      const isMeant = (turn: TurnRecord): boolean =>
        !messageId || turn.messageId === messageId || turn.replyId === messageId;
      const turn = (await turnsFrom(db, session, session.turnsStored)).find(isMeant);
      if (!turn || !(await requestStop(db, turn))) return undefined;
      // Without Redis, the signal gets there a little later.
      announceStop(redis, turn).catch(() => {});
      this.signal(session, { turn: turn.turn, stop: true });
      await appendStop(db, turn);
      return { ...within(turn), turn: turn.turn };
    });
  }

  private async find(chat: ChatRef): Promise<SessionRecord | undefined> {
    const session = await findChat(this.context.services.db, chat.tenant, chat.chatId);
    if (session?.agentId !== chat.agentId) await this.agents.require(chat.tenant, chat.agentId);
    return session ? ofAgent(session, chat) : undefined;
  }

  private async create(chat: ChatRef, request: SendRequest): Promise<SessionRecord> {
    // This throws for bad input, which must leave no empty chat behind.
    const intent = request.intent(() => false, true);
    const title = 'payload' in intent ? titleOf(intent.payload) : '';
    const { tenant, agentId, chatId: externalId } = chat;
    return ofAgent(
      await createChat(this.context.services.db, { tenant, agentId, externalId, title }),
      chat,
    );
  }

  private async accept(session: SessionRecord, request: SendRequest): Promise<number | undefined> {
    const { services, settings } = this.context;
    const { db } = services;
    const [last, known] = await Promise.all([
      lastInput(db, session),
      turnsWithKeys(db, session, request.messageIds.map(messageKey)),
    ]);
    const turnOf = (messageId: string): number | undefined =>
      known.find(({ keys }) => keys.includes(messageKey(messageId)))?.turn;
    const intent = request.intent((id) => turnOf(id) !== undefined, last.turnCount === 0);
    if ('repeatOf' in intent) return turnOf(intent.repeatOf);

    const { payload, newIds } = intent;
    const digest = payload.message && digestOf(payload.message);
    if (digest && newIds.length === 0) {
      const latest = await findTurn(db, { ...within(session), turn: last.turnCount - 1 });
      if (latest?.digest === digest) return latest.turn;
    }
    if (last.turnCount - session.turnsStored >= settings.maxWaitingInputs) {
      throw new RequestError(
        'too_many_waiting',
        `This chat is at its limit of ${settings.maxWaitingInputs} unanswered messages (EVERTURN_MAX_WAITING_INPUTS).`,
      );
    }

    const body = await storeContent(db, session, {
      kind: 'message',
      payload,
    } satisfies InputRecord);
    const keys = newIds.length > 0 ? newIds.map(messageKey) : [newId('input')];
    const messageId = payload.message?.id ?? payload.messageId;
    if (
      !(await appendTurn(db, session, last, {
        keys,
        body,
        digest,
        messageId,
        replyId: newId('msg'),
      }))
    ) {
      await discardContent(db, body);
      return undefined;
    }
    this.signal(session, { turn: last.turnCount });
    return last.turnCount;
  }

  /** The answer need not wait for this: if it fails, a worker's sweeper sends it again. */
  private signal(session: SessionRecord, signal: InputSignal): void {
    const { services, log } = this.context;
    services.workflows.signal(session, signal).catch((error: unknown) => {
      log.warn(
        { err: error, sessionId: session.sessionId },
        'signal failed; the input is stored and will be answered',
      );
    });
  }
}

function ofAgent(session: SessionRecord, { agentId }: ChatRef): SessionRecord {
  if (session.agentId === agentId) return session;
  throw new RequestError(
    'agent_mismatch',
    `This chat belongs to the agent "${session.agentId}". Use another chat id for "${agentId}".`,
  );
}

function titleOf({ message, precedingMessages }: MessagePayload): string {
  const { parts = [] } = precedingMessages?.[0] ?? message ?? {};
  const words = parts.map(
    (part) => (part.type === 'text' ? part.text : part.type === 'file' ? part.filename : '') ?? '',
  );
  const start = words
    .join(' ')
    .trim()
    .slice(0, TITLE_CHARS * 4)
    .replace(/\s+/g, ' ');
  return [...start].slice(0, TITLE_CHARS).join('');
}
