// Turns that need not call the model: actions, commands, and those that only run a hook.
import type { TurnError } from '../protocol/chat-responses.js';
import { newId } from '../protocol/ids.js';
import type { ActionPayload, Command } from '../protocol/input.js';
import { dataEntry } from '../protocol/out.js';
import { terminalChunk, type TurnOutcome } from '../protocol/outcome.js';
import { partId } from '../protocol/reply.js';
import type { Context } from '../sdk/context.js';
import { FinalError } from '../sdk/tool-errors.js';
import { loadFromStorage } from './app-storage.js';
import { asJson } from './as-json.js';
import type { Kept } from './context/hook-runner.js';
import type { State } from './context/state-changes.js';
import { parseWith } from './context/parse-with.js';
import { sharedFieldsOf } from './context/surroundings.js';
import { leave } from './leave.js';
import type { OpenTurn, StepConclusion } from './open-turn.js';
import { turnError } from './turn-failure.js';
import { startReply } from './turn-start.js';
import { validated } from './validated-messages.js';

export const DONE: TurnOutcome = { status: 'completed', finishReason: 'stop' };

/** Ends a turn with an `error` chunk. The history stays as it was. */
export async function refuse(turn: OpenTurn, error: TurnError): Promise<StepConclusion> {
  const outcome: TurnOutcome = { status: 'failed', error };
  const left = await leave(turn, { refused: true });
  return { calls: [], outcome, ...left, ending: [dataEntry(terminalChunk(outcome))] };
}

/** Undefined when the model is to reply. */
export async function takeAction(turn: OpenTurn): Promise<StepConclusion | undefined> {
  const { agent, hooks, draft, attempt } = turn;
  let { action } = turn.input as ActionPayload;
  try {
    if (!agent.onAction) throw new FinalError('This agent takes no actions.');
    if (agent.actionSchema) action = await parseWith(agent.actionSchema, action, 'action');
  } catch (error) {
    return refuse(turn, turnError(attempt.log, 'input_refused', error, agent));
  }
  const { failed, result } = await hooks.once('onAction', async (context) => {
    const returned = await agent.onAction!({ action: structuredClone(action) }, context);
    if (typeof returned === 'string') return { result: returned.trim() ? returned : undefined };
    return { result: returned?.respond === true || undefined };
  });
  if (failed) return refuse(turn, failed);
  if (result !== undefined) await startReply(turn, newId('msg'));
  if (result === true) return undefined;

  if (typeof result === 'string') writeText(turn, result);
  await turn.tasks.finish();
  const reply = result === undefined ? undefined : draft.reply.message;
  const left = await leave(turn, { reply, appHasIt: true });
  return { calls: [], outcome: DONE, ...left, ending: reply && [dataEntry(terminalChunk(DONE))] };
}

/** An earlier attempt may have shown any first part of it. */
function writeText({ draft }: OpenTurn, text: string): void {
  const { parts } = draft.reply;
  let index = parts.findIndex(({ type }) => type === 'text');
  if (index < 0) draft.write({ type: 'text-start', id: partId((index = parts.length)) });
  const { text: shown, state } = parts[index] as { text: string; state: string };
  if (shown === '') draft.write({ type: 'text-delta', id: partId(index), delta: text });
  if (state !== 'done') draft.write({ type: 'text-end', id: partId(index) });
}

export async function takeCommand(turn: OpenTurn): Promise<StepConclusion> {
  const { agent, hooks, attempt, session } = turn;
  const command = turn.input as Command;
  let failed: TurnError | undefined;
  if ('state' in command) {
    const set = (context: Context): Promise<void> => setState(turn, command.state, context);
    ({ failed } = await hooks.once('state', set, { code: 'input_refused' }));
  } else if (agent.hydrateMessages ?? (session.external || !turn.switched)) {
    const cause = new FinalError('The app holds this history, so its branch cannot be switched.');
    failed = turnError(attempt.log, 'input_refused', cause, agent);
  } else if (agent.onValidateMessages) {
    const check = async (context: Context): Promise<void> =>
      void (await validated(turn, 'switch', [], context));
    ({ failed } = await hooks.once('switch', check, { early: true, code: 'input_refused' }));
  }
  if (failed) return refuse({ ...turn, branch: turn.held, switched: false }, failed);
  return { calls: [], outcome: DONE, ...(await leave(turn, {})) };
}

async function setState({ agent }: OpenTurn, fields: State, context: Context): Promise<void> {
  const writable = sharedFieldsOf(agent, 'write');
  const names = Object.keys(fields);
  const locked = names.find((name) => !writable.includes(name));
  if (locked !== undefined) throw new FinalError(`state.${locked}: cannot be set by a client`);
  if (names.length === 0) return;
  const whole = { ...context.state, ...fields };
  const parsed = asJson(await parseWith(agent.stateSchema!, whole, 'state')) as State;
  for (const name of names) context.state[name] = parsed[name];
}

/** Whatever the hook does, the turn completes. */
export async function takeHookTurn(turn: OpenTurn): Promise<StepConclusion> {
  const { agent, hooks, record } = turn;
  const run = async (context: Context): Promise<Kept | void> => {
    if (record.kind === 'preload') await agent.onPreload?.({}, context);
    else if (record.kind === 'suspend') await agent.onChatSuspend?.({}, context);
    else await agent.onClose?.({ reason: turn.input as string | null }, context);
  };
  const refused = (await loadFromStorage(turn)) !== undefined;
  if (record.kind !== 'save') await hooks.once(record.kind, run);
  return { calls: [], outcome: DONE, ...(await leave(turn, { refused })) };
}
