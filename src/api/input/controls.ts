// Input to a chat that is no message: answers, commands, and changes to what waits.
import type { UIMessage } from 'ai';
import type { DecisionDetails } from '../../protocol/answers.js';
import type { Applied, CallAnswer, PendingCall } from '../../protocol/control.js';
import { RequestError } from '../../protocol/errors.js';
import type { TurnRef } from '../../protocol/ids.js';
import type { Command, InputRecord, MessagePayload } from '../../protocol/input.js';
import type { ToolPart } from '../../protocol/reply.js';
import { within } from '../../storage/database.js';
import { inputsWithKeys, messageKey } from '../../storage/inbox.js';
import { pendingIn } from '../../storage/pending-calls.js';
import type { SessionRecord, TurnRecord } from '../../storage/records.js';
import { findSession, touchSession } from '../../storage/sessions.js';
import { findTurn } from '../../storage/turns.js';
import { announceSteering, promoteTurn, withdrawTurn } from '../../storage/waiting-turns.js';
import { claimsJsonOf, type Caller } from '../access/caller.js';
import type { ApiContext } from '../context.js';
import { untilCommitted, untilStored } from '../output/until-stored.js';
import { noSuchSession } from '../sessions.js';
import { busyModeOf } from './busy.js';
import { inputThatCounts } from './fate.js';
import type { Intake, Offer } from './intake.js';
import { answersTurn, checkIsClients, notPending, serverOnlyError } from './messages.js';

/** Long enough for a live worker that has nothing else to do in the session. */
const WAIT_FOR_WORKER_MS = 5_000;

export interface Sender {
  caller: Caller;
  partId: string | undefined;
}

export class Controls {
  constructor(
    private readonly context: ApiContext,
    private readonly intake: Intake,
  ) {}

  /** All of the answers count, or none. Only a worker can check a changed input, so that waits. */
  async answer(
    found: SessionRecord,
    sender: Sender,
    { answers, by }: { answers: CallAnswer[]; by?: unknown },
  ): Promise<void> {
    const { token } = sender.caller;
    const turn = await this.accept(found, sender, async (session) => {
      const open = await this.intake.openCalls(session);
      const calls = answers.map((answer, index) => callFor(answer, index, open, sender.caller));
      const callIds = calls.map(({ toolCallId }) => toolCallId);
      if (new Set(callIds).size < calls.length)
        throw new RequestError('invalid_request', 'answers: two of them are for the same call');

      const parts = answers.map((answer, index) => partOf(answer, calls[index]!));
      const message = { id: pendingIn(session).messageId, role: 'assistant', parts } as UIMessage;
      const decisions = answers.map((answer, index): DecisionDetails => ({
        toolCallId: callIds[index]!,
        by: token ? token.claims : by,
        input: 'input' in answer ? answer.input : undefined,
      }));
      const chatId = session.externalId ?? session.sessionId;
      const payload: MessagePayload = { chatId, trigger: 'submit-message', message, decisions };
      const text = JSON.stringify({ kind: 'message', payload } satisfies InputRecord);
      // It has no claims: the tools act for whom the calls were made, not for the approver.
      return { ...answersTurn(message, callIds), text, source: token ? 'token' : 'key' };
    });
    if (!answers.some((answer) => 'input' in answer)) return;
    throwIfRefused(await untilCommitted(this.context.services, turn, WAIT_FOR_WORKER_MS));
  }

  async command(found: SessionRecord, sender: Sender, payload: Command): Promise<Applied> {
    const { services } = this.context;
    const text = JSON.stringify({ kind: 'command', payload } satisfies InputRecord);
    const claimsJson = claimsJsonOf(sender.caller);
    const turn = await this.accept(found, sender, () =>
      Promise.resolve({ kind: 'command', keys: [], text, claimsJson }),
    );
    const applied = await untilStored(services, turn, WAIT_FOR_WORKER_MS);
    throwIfRefused(await findTurn(services.db, turn));
    return { applied };
  }

  async promote(session: SessionRecord, messageId: string): Promise<void> {
    const { db } = this.context.services;
    await busyModeOf(this.intake.agents, session, 'steer');
    const turn = await this.turnOf(session, messageId);
    if (!(await promoteTurn(db, turn))) throw notWaiting();
    await announceSteering(db, turn, session.turnsStored);
    await this.tellViewers(session);
  }

  async withdraw(session: SessionRecord, messageId: string): Promise<void> {
    const { db } = this.context.services;
    const turn = await this.turnOf(session, messageId);
    const withdrawn =
      (await withdrawTurn(db, turn, session.turnsStored)) ||
      (await findTurn(db, turn))?.skipped === 'withdrawn';
    if (!withdrawn) throw notWaiting();
    await this.tellViewers(session);
  }

  private accept(
    found: SessionRecord,
    { partId }: Sender,
    offer: (session: SessionRecord) => Promise<Offer>,
  ): Promise<TurnRef> {
    const { intake, context } = this;
    if (found.kind !== 'chat')
      throw new RequestError('agent_mismatch', 'This session is not a chat.');
    return intake.inArrivalOrder(found.tenant, found.externalId ?? found.sessionId, async () => {
      const session = (await findSession(context.services.db, found)) ?? noSuchSession();
      const { turn } = await intake.accept(session, { partId }, async (inbox) => {
        await intake.checkOpen(session, inbox);
        return offer(session);
      });
      if (turn !== undefined) return { ...within(session), turn };
      throw new RequestError('invalid_request', 'idempotency-key: was used for something else');
    });
  }

  private async turnOf(session: SessionRecord, messageId: string): Promise<TurnRef> {
    const { db } = this.context.services;
    checkIsClients({ id: messageId });
    const [first] = await inputsWithKeys(db, session, [messageKey(messageId)]);
    const input = await inputThatCounts(db, session, messageId, first);
    if (input?.turn !== undefined) return { ...within(session), turn: input.turn };
    throw new RequestError('message_not_found', 'The chat has been sent no message with this id.');
  }

  private async tellViewers(session: SessionRecord): Promise<void> {
    await touchSession(this.context.services.db, session);
    this.context.services.out.announce(session, 'in');
  }
}

function callFor(
  answer: CallAnswer,
  index: number,
  open: PendingCall[],
  { token }: Caller,
): PendingCall {
  const call = open.find(({ approvalId, toolCallId }) =>
    'approvalId' in answer
      ? approvalId === answer.approvalId
      : approvalId === undefined && toolCallId === answer.toolCallId,
  );
  if (!call) throw notPending();
  if (call.serverOnly && token) throw serverOnlyError(call);
  if ('input' in answer && !(call.editable && answer.approved)) {
    const cause = answer.approved ? 'the tool is not `editable`' : 'goes only with an approval';
    throw new RequestError('invalid_request', `answers[${index}].input: ${cause}`);
  }
  return call;
}

function partOf(answer: CallAnswer, { toolCallId, toolName }: PendingCall): ToolPart {
  const call = { type: `tool-${toolName}`, toolCallId } as const;
  if ('errorText' in answer) return { ...call, state: 'output-error', errorText: answer.errorText };
  if (!('approvalId' in answer))
    return { ...call, state: 'output-available', output: answer.output };
  const { approvalId: id, approved, reason } = answer;
  return { ...call, state: 'approval-responded', approval: { id, approved, reason } };
}

function throwIfRefused(record: TurnRecord | null): void {
  if (record?.outcome?.status !== 'failed' || record.replyPosition !== undefined) return;
  const { code, text } = record.outcome.error;
  throw code === 'not_pending' ? notPending() : new RequestError('input_refused', text);
}

function notWaiting(): RequestError {
  return new RequestError('not_waiting', 'The message is not waiting any more.');
}
