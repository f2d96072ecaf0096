// What happens ahead of a turn's first model call. Each attempt goes through all of it, and the
// journal spares it what an earlier one has finished.
import { withMcpTools } from '../plugins/index.js';
import type { TurnError } from '../protocol/chat-responses.js';
import { idSchema } from '../protocol/fields.js';
import type { MessagePayload } from '../protocol/input.js';
import { isRelayed, toolNameOf } from '../protocol/reply.js';
import type { Trigger, TurnStartEvent } from '../sdk/hooks.js';
import { FinalError } from '../sdk/tool-errors.js';
import { touchSession } from '../storage/sessions.js';
import { nameReply } from '../storage/turns.js';
import { addsMessages } from '../storage/waiting-turns.js';
import { loadFromStorage } from './app-storage.js';
import { editTo } from './context/history-edits.js';
import { parseWith } from './context/parse-with.js';
import { writeMetadataFor } from './message-metadata.js';
import { findTool } from './model-tools.js';
import type { OpenTurn } from './open-turn.js';
import { turnError } from './turn-failure.js';
import { validated } from './validated-messages.js';

export function triggerOf({ record, input }: OpenTurn): Trigger {
  if (record.kind !== 'message') return record.kind === 'answers' ? 'answers' : 'action';
  if ((input as MessagePayload).trigger === 'regenerate-message') return 'regenerate';
  return addsMessages(record) ? 'message' : 'edit';
}

function startEvent(turn: OpenTurn): TurnStartEvent<never> {
  return { trigger: triggerOf(turn), incoming: structuredClone(turn.view.incoming) as never[] };
}

/** Checks the turn's input, and loads the app's history. An error leaves the history as it was. */
export async function admit(turn: OpenTurn): Promise<TurnError | undefined> {
  const { agent, hooks, memory, view } = turn;
  try {
    await checkInput(turn);
  } catch (error) {
    return turnError(turn.attempt.log, 'input_refused', error, agent);
  }
  if (agent.onChatResume && memory.suspendedAt !== undefined) {
    const event = { suspendedAt: new Date(memory.suspendedAt) };
    const { failed } = await hooks.once(
      'onChatResume',
      async (context) => void (await agent.onChatResume!(event, context)),
      { early: true },
    );
    if (failed) return failed;
  }
  // A wait's result is no user's, and to refuse it would lose it.
  if (agent.onValidateMessages && turn.kind === 'message' && !turn.record.waitId) {
    const { failed } = await hooks.once(
      'onValidateMessages',
      async (context) => ({
        validated: await validated(turn, triggerOf(turn), view.incoming, context),
      }),
      { early: true, code: 'input_refused' },
    );
    if (failed) return failed;
  }
  if (!agent.hydrateMessages) return loadFromStorage(turn);
  const { failed } = await hooks.once(
    'hydrateMessages',
    async (context) => ({
      history: [editTo(view.found, await agent.hydrateMessages!(startEvent(turn), context))],
    }),
    { early: true },
  );
  return failed;
}

async function checkInput(turn: OpenTurn): Promise<void> {
  const { agent, answered, record, refusal, clientData } = turn;
  if (refusal) throw refusal as Error;
  if (agent.callOptionsSchema && clientData !== undefined)
    await parseWith(agent.callOptionsSchema, clientData, 'clientData');

  // The API has checked these by the policies of when the call was made.
  for (const call of turn.answeredCalls) {
    // The sub-agent checks it.
    if (isRelayed(answered!.base, call)) continue;
    const toolName = toolNameOf(call);
    const { serverOnly, editable } = agent.toolPolicies?.[toolName] ?? {};
    if (serverOnly && record.source !== 'key' && record.source !== 'timeout')
      throw new FinalError(`A call of "${toolName}" can only be answered by the app's server.`);
    if (!answered?.edited.includes(call)) continue;
    const tool = editable ? findTool(await withMcpTools(agent), toolName) : undefined;
    if (!tool?.execute) throw new FinalError(`The input of "${toolName}" cannot be changed.`);
    await parseWith(tool.inputSchema, call.input, 'input');
  }
}

/** Shows the reply's start, and then what hooks have written so far. */
export async function startReply(turn: OpenTurn, ownId = turn.record.replyId): Promise<void> {
  const { attempt, agent, record, draft, hooks } = turn;
  if (draft.reply.started || turn.handover?.isFinal) return;
  if (record.kind !== 'answers' && !turn.handover && record.firstReplyId === undefined) {
    const replyId = generatedId(turn) ?? ownId;
    if (replyId !== record.replyId) {
      const { runtime, claim, persist } = attempt;
      const names = { replyId, firstReplyId: record.replyId ?? replyId };
      await persist(() => nameReply(runtime.db, claim, names));
      await persist(() => touchSession(runtime.db, claim));
      Object.assign(record, names);
    }
  }
  draft.write({ type: 'start', messageId: record.replyId });
  if (agent.messageMetadata) writeMetadataFor(turn, { type: 'start' });
  hooks.showEffects();
}

function generatedId({ agent, view, attempt }: OpenTurn): string | undefined {
  if (!agent.generateMessageId) return undefined;
  try {
    const id = idSchema.parse(agent.generateMessageId());
    if (view.history.some((message) => message.id === id)) throw new Error('The id is in use.');
    return id;
  } catch (error) {
    attempt.log.error({ err: error }, 'generateMessageId failed; the reply gets an id of ours');
    return undefined;
  }
}

export async function runStartHooks(turn: OpenTurn): Promise<TurnError | undefined> {
  const { agent, hooks } = turn;
  const names = hasStarted(turn) ? ['onTurnStart'] : ['onChatStart', 'onTurnStart'];
  for (const name of names as ('onChatStart' | 'onTurnStart')[]) {
    if (!agent[name]) continue;
    const { failed } = await hooks.once(
      name,
      async (context) => void (await agent[name]!(startEvent(turn), context)),
    );
    if (failed) return failed;
  }
  return undefined;
}

/** A fork or an import has messages ahead of its first turn. */
export function hasStarted({ session }: Pick<OpenTurn, 'session'>): boolean {
  return (session.turnsStored > 0 || session.head !== null) && !session.unstarted;
}
