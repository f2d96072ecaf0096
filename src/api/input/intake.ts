import type { UIMessage } from 'ai';
import { answersIn, answerTo } from '../../protocol/answers.js';
import type { PendingCall } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import type { InputRecord, TurnKind } from '../../protocol/input.js';
import type { InputSignal } from '../../protocol/workflow.js';
import { discardContent, storeText } from '../../storage/content.js';
import { within } from '../../storage/database.js';
import {
  appendInput,
  EMPTY_INBOX,
  inputsWithKeys,
  lastInput,
  markStopped,
  turnsFrom,
  type InputHead,
  type KnownInput,
  type NewInput,
} from '../../storage/inbox.js';
import { openCallsOf, pendingIn } from '../../storage/pending-calls.js';
import type { SessionRecord, TurnRecord } from '../../storage/records.js';
import { appendClose, carryOutClose } from '../../storage/session-ending.js';
import { findSession, setTitle } from '../../storage/sessions.js';
import { announceStop } from '../../storage/stop-notices.js';
import { announceSteering } from '../../storage/waiting-turns.js';
import { findTurn } from '../../storage/turns.js';
import { givesWay } from '../../storage/waiting-calls.js';
import type { ApiContext } from '../context.js';
import { closedError } from '../sessions.js';
import { traceInput } from '../telemetry.js';
import type { AgentDirectory } from './agent-directory.js';
import { HeadStarts } from './head-start.js';
import { KeyedQueue } from '../../storage/keyed-queue.js';
import { serverOnlyError } from './messages.js';

/** A record for `.in`, before it has a number. */
export type Offer = Omit<NewInput, 'body'> & { text: string; title?: string };

/** A record that is in the inbox, whether it came now or before. */
export type Receipt = Pick<KnownInput, 'seq' | 'turn' | 'stops'>;

export interface Inbox {
  last: InputHead;
  /** The records that hold one of the keys that were asked about. */
  known: KnownInput[];
}

const UNSTOPPABLE: TurnKind[] = ['command', 'preload', 'suspend', 'save'];

interface AcceptOptions {
  partId?: string;
  messageKeys?: string[];
  /** The caller has just created the session, so its inbox is most likely empty. */
  isNew?: boolean;
}

/** The key of a record that a client has given an idempotency key. */
function partKeys(partId: string | undefined): string[] {
  return partId === undefined ? [] : [`part:${partId}`];
}

/** The one way into a session's inbox, for every route: it stores input, then tells the workflow. */
export class Intake {
  // A stop that follows its send closely must not overtake it.
  private readonly queue = new KeyedQueue();
  private readonly headStarts: HeadStarts;

  constructor(
    private readonly context: ApiContext,
    readonly agents: AgentDirectory,
  ) {
    this.headStarts = new HeadStarts(context);
  }

  inArrivalOrder<Result>(tenant: string, id: string, task: () => Promise<Result>): Promise<Result> {
    return this.queue.run(`${tenant}/${id}`, task);
  }

  /**
   * Stores what `decide` offers, and resolves once that is durable. `decide` may instead name an
   * earlier record, and is asked again when another API process has taken the next number first.
   */
  async accept<Decision extends Offer | Receipt | undefined>(
    session: SessionRecord,
    { partId, messageKeys = [], isNew = false }: AcceptOptions,
    decide: (inbox: Inbox) => Promise<Decision>,
  ): Promise<Receipt | Extract<Decision, undefined>> {
    const { db } = this.context.services;
    const ownKeys = partKeys(partId);
    for (let assumeEmpty = isNew; ; assumeEmpty = false) {
      const [last, known] = assumeEmpty
        ? [EMPTY_INBOX, []]
        : await Promise.all([
            lastInput(db, session),
            inputsWithKeys(db, session, [...ownKeys, ...messageKeys]),
          ]);
      const repeat = known.find(({ keys }) => ownKeys.some((key) => keys.includes(key)));
      const decision: Offer | Receipt | undefined = repeat ?? (await decide({ last, known }));
      if (decision === undefined) return decision as Extract<Decision, undefined>;
      const receipt =
        'text' in decision
          ? await this.add(session, last, { ...decision, keys: [...ownKeys, ...decision.keys] })
          : decision;
      if (!receipt) continue;
      // Also for a repeat, whose first request may have broken off at this point.
      if (receipt.stops !== undefined) await this.stop(session, receipt.stops, receipt.seq);
      return receipt;
    }
  }

  /** Refuses new input to a session that has ended. */
  async checkOpen(session: SessionRecord, { last }: Inbox): Promise<void> {
    if (session.closedAt) throw closedError(session);
    if (last.kind === 'close') {
      const { services } = this.context;
      await carryOutClose(services, session, last.turnCount - 1);
      throw closedError((await findSession(services.db, session)) ?? session);
    }
    if (session.parent) {
      const cause = `This is a sub-agent's session. Its input comes from ${session.parent.sessionId}.`;
      throw new RequestError('agent_mismatch', cause);
    }
    if (session.expiresAt && session.expiresAt <= new Date()) {
      const when = session.expiresAt.toISOString();
      throw new RequestError('session_expired', `The session expired at ${when}.`);
    }
  }

  /**
   * The turn that a stop hits when it names none: the oldest unfinished one. Where that has been
   * stopped and a message has come since, the stop is meant for the newer message.
   */
  async turnToStop(session: SessionRecord): Promise<TurnRecord | undefined> {
    const turns = (await this.unfinished(session)).filter(
      ({ kind, skipped }) => !skipped && !UNSTOPPABLE.includes(kind),
    );
    let target = turns[0];
    for (const turn of turns) if (turn.seq > (target?.stoppedAt ?? Infinity)) target = turn;
    return target;
  }

  /** The calls that wait and have no answer yet. */
  async openCalls(session: SessionRecord): Promise<PendingCall[]> {
    return openCallsOf(session, await this.unfinished(session));
  }

  /** The ids of those that a chat's own `message` answers. */
  async openCallsAnsweredBy(session: SessionRecord, message: UIMessage): Promise<string[]> {
    if (pendingIn(session).messageId !== message.id) return [];
    const answers = answersIn(message);
    const calls = (await this.openCalls(session)).filter((call) => answerTo(call, answers));
    const reserved = calls.find(({ serverOnly }) => serverOnly);
    if (reserved) throw serverOnlyError(reserved);
    return calls.map(({ toolCallId }) => toolCallId);
  }

  /** Starts a run for the input that is expected. If that fails, the input will start one. */
  warmUp(session: SessionRecord): void {
    this.context.services.workflows.start(session).catch(() => {});
  }

  unfinished(session: SessionRecord): Promise<TurnRecord[]> {
    return turnsFrom(this.context.services.db, session, session.turnsStored);
  }

  async givesWay(turn: TurnRecord): Promise<boolean> {
    const withCalls = await findTurn(this.context.services.db, turn);
    return !!withCalls && givesWay(withCalls);
  }

  /** Returns the number of the close's turn. */
  async close(session: SessionRecord, reason: string | null): Promise<number> {
    const { services } = this.context;
    const turn = await appendClose(services.db, session, reason);
    await carryOutClose(services, session, turn);
    services.out.announce(session, 'in');
    return turn;
  }

  /** Undefined when another record was first. */
  private async add(
    session: SessionRecord,
    last: InputHead,
    { text, title, ...input }: Offer,
  ): Promise<Receipt | undefined> {
    const { services, settings } = this.context;
    const { db, out } = services;
    if (input.kind && last.turnCount - session.turnsStored >= settings.maxWaitingInputs) {
      throw new RequestError(
        'too_many_waiting',
        `This session is at its limit of ${settings.maxWaitingInputs} unanswered messages (EVERTURN_MAX_WAITING_INPUTS).`,
      );
    }
    const body = await storeText(db, session, text);
    const traced = traceInput(session, last.turnCount, input.kind);
    if (!(await appendInput(db, session, last, { ...input, ...traced, body }))) {
      await discardContent(db, body);
      return undefined;
    }
    const turn = input.kind && last.turnCount;
    if (turn !== undefined)
      void this.headStarts.offer(session, turn).then(() => this.signal(session, { turn }));
    if (input.steer) await announceSteering(db, { ...session, turn: turn! }, session.turnsStored);
    out.announce(session, 'in');
    // The input is accepted, with or without a title.
    if (title && !session.titleJson) await setTitle(db, session, title).catch(() => {});
    return { seq: last.seq + 1, turn, stops: input.stops };
  }

  private async stop(session: SessionRecord, turn: number, stopSeq: number): Promise<void> {
    const { db, redis } = this.context.services;
    const target = { ...within(session), turn };
    if (!(await markStopped(db, target, stopSeq))) return;
    // Without Redis, the signal gets there a little later.
    announceStop(redis, target).catch(() => {});
    this.signal(session, { turn, stop: true });
  }

  /** The answer need not wait for this: if it fails, a worker's sweeper sends it again. */
  private signal(session: SessionRecord, signal: InputSignal): void {
    const { services, log } = this.context;
    services.workflows.wake(session, signal).catch((error: unknown) => {
      log.warn(
        { err: error, sessionId: session.sessionId },
        'signal failed; the input is stored and will be answered',
      );
    });
  }
}

/** It has no message, and none is on its way. An app's own history may hold any number. */
export function isEmptyChat(session: SessionRecord, { last }: Inbox): boolean {
  return session.head === null && !session.external && last.turnCount === session.turnsStored;
}

export const STOP_TEXT = JSON.stringify({ kind: 'stop' } satisfies InputRecord);
