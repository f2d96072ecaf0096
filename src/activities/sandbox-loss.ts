import { FILES_LOST_PART } from '../protocol/data-parts.js';
import { findSandbox } from '../storage/sandboxes.js';
import type { OpenTurn } from './open-turn.js';

/** Tells the model and the user, once, that the session's sandbox has lost files. */
export async function tellOfLostFiles({
  attempt,
  session,
  record,
  view,
  memory,
  hooks,
}: OpenTurn): Promise<void> {
  const { loss } = (await attempt.persist(() => findSandbox(attempt.runtime.db, session))) ?? {};
  const toldUpTo = view.latest('lossTold') ?? memory.lossTold ?? session.createdAt.getTime();
  if (!loss || loss.at.getTime() <= toldUpTo) return;

  const keptFrom = loss.keptFrom?.toISOString();
  const text = keptFrom
    ? `The sandbox was restored from a snapshot. Changes to its files since ${keptFrom} are lost.`
    : 'The sandbox had to begin anew. Its earlier files are gone.';
  const key = `loss-${loss.at.getTime()}`;
  await hooks.add(key, {
    lossTold: loss.at.getTime(),
    writes: [{ type: FILES_LOST_PART, id: key, data: { text, keptFrom } }],
    injected: [
      {
        step: record.steps.length,
        messages: [{ role: 'user', content: `[System notice] ${text}` }],
      },
    ],
  });
}
