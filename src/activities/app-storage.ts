// The agent's `storage`: the app's own copy of the history.
import type { UIMessage } from 'ai';
import type { TurnError } from '../protocol/chat-responses.js';
import type { Context } from '../sdk/context.js';
import type { Agent } from '../sdk/define-agent.js';
import { commonStart } from './branch-plan.js';
import type { Memory } from './context/effects.js';
import { editTo } from './context/history-edits.js';
import type { Kept } from './context/hook-runner.js';
import type { OpenTurn } from './open-turn.js';

const MAX_SAVE_DELAY_MS = 60 * 60_000;

export async function loadFromStorage(turn: OpenTurn): Promise<TurnError | undefined> {
  const { agent, hooks, memory, view } = turn;
  if (!agent.storage || memory.saved === false) return undefined;
  const load = async (context: Context): Promise<Kept> => {
    const loaded = await agent.storage!.load({}, context);
    const { messages, summary } = Array.isArray(loaded) ? { messages: loaded } : loaded;
    // A fork, an import or a chat from before the agent had storage: the app gets all of it.
    if (messages.length === 0 && !memory.saved && view.found.length > 0) return {};
    // An app that keeps the summary can also delete it.
    const kept = Array.isArray(loaded) ? undefined : (summary ?? null);
    return { history: [editTo(view.found, messages)], summary: kept };
  };
  return (await hooks.once('load', load, { early: true, retrySafe: true })).failed;
}

/** Undefined when there is no storage, or nothing for it. */
export async function saveToStorage(
  turn: OpenTurn,
  messages: UIMessage[],
): Promise<Pick<Memory, 'saved' | 'unsaved'> | undefined> {
  const { agent, hooks, view, switched, memory, held } = turn;
  if (!agent.storage) return undefined;
  if (turn.record.kind === 'command' && !switched) return undefined;
  const done = { saved: true, unsaved: undefined };
  const known = hooks.find('load')?.history && view.found;
  const firstChanged = known ? commonStart(known, messages) : 0;
  if (firstChanged === messages.length && firstChanged === known?.length) return done;

  const { failures = 0, removedIds: earlier = [] } = memory.unsaved ?? {};
  const removed = new Set([
    ...earlier,
    ...(known ?? held.map(({ message }) => message)).map(({ id }) => id),
  ]);
  for (const { id } of messages) removed.delete(id);
  const removedIds = [...removed];
  const { failed } = await hooks.once(
    'save',
    async (context) => {
      const change = { messages, firstChanged, removedIds, summary: view.summary };
      await agent.storage!.save(structuredClone(change) as never, context);
    },
    { retrySafe: true },
  );
  return failed ? { saved: false, unsaved: { failures: failures + 1, removedIds } } : done;
}

/** The chat's next turn would save too, but it may never come. */
export function nextSaveAt(
  { storage, retryDelayMs = 1_000 }: Agent,
  { unsaved }: Memory,
): Date | undefined {
  if (!storage || !unsaved) return undefined;
  const delayMs = Math.min(15 * retryDelayMs * 2 ** unsaved.failures, MAX_SAVE_DELAY_MS);
  return new Date(Date.now() + delayMs);
}
