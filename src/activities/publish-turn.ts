import { pendingOf } from '../protocol/answers.js';
import { ServiceUnavailableError } from '../protocol/errors.js';
import { isSilent } from '../protocol/input.js';
import type { OutRecord } from '../protocol/out.js';
import { sumUsage } from '../protocol/usage.js';
import { discardContent } from '../storage/content.js';
import { addMessages } from '../storage/messages.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import { archiveSegment, expiryOf, tidyTurn } from '../storage/segments.js';
import { finishTurn, type TurnResult } from '../storage/sessions.js';
import { usageOf } from '../storage/turns.js';
import { markSteered } from '../storage/waiting-turns.js';
import { nudgeHeldWaits, nudgeWait } from '../storage/waits.js';
import type { Attempt } from './attempt.js';
import { commonStart, finalHistory } from './branch-plan.js';
import { TurnView } from './context/turn-view.js';
import { replyOf } from './turn-loader.js';
import { hasStarted } from './turn-start.js';

/**
 * Carries a committed outcome into the session, and then shows the turn's `ending`. Each write
 * follows from the commit alone, so any attempt can finish what another began.
 */
export async function publishTurn(
  attempt: Attempt,
  session: SessionRecord,
  record: TurnRecord,
  ending: OutRecord[],
): Promise<void> {
  const { runtime, claim, persist } = attempt;
  const { db, out } = runtime;
  const expiry = (): Date | undefined => expiryOf(session, runtime.outRetentionMs, record);
  const { segment, state, memory, answeredUpTo = record.seq } = record;

  if (session.turnsStored === claim.turn) {
    const [messages] = await Promise.all([
      storeMessages(attempt, session, record),
      persist(() => archiveSegment(db, record, expiry())),
    ]);
    // A first turn that never reached the agent, such as a withdrawn one, does not start the chat.
    const unstarted = claim.turn === 0 && session.kind === 'chat' && !hasStarted({ session });
    const result: TurnResult = {
      standing: record.standing ?? (unstarted ? { unstarted } : undefined),
      ...messages,
      state,
      memory,
      lastTurn:
        segment && record.kind !== 'close'
          ? { outSeq: segment.last, inSeq: Math.max(answeredUpTo, session.lastTurn?.inSeq ?? -1) }
          : undefined,
      usage: sumUsage([session.usage, usageOf(record)]),
      failed: isSilent(record) || record.skipped ? undefined : record.outcome?.status === 'failed',
    };
    await persist(() => finishTurn(db, claim, result, segment ? segment.last + 1 : 0));
    if (state && session.state) await persist(() => discardContent(db, session.state!));
    if (memory && session.memory) await persist(() => discardContent(db, session.memory!));
  }
  await out.complete(claim, segment ? segment.last + 1 : 0, ending).catch((error: unknown) => {
    // Without Redis, readers find the end in MongoDB, and the next turn starts the log anew.
    if (!(error instanceof ServiceUnavailableError)) throw error;
  });
  const { parent, hasWaits } = session;
  if (parent) await persist(() => nudgeWait(runtime.services, { ...claim, ...parent }));
  if (hasWaits) await persist(() => nudgeHeldWaits(runtime.services, claim));
  await persist(() => tidyTurn(db, record, expiry()));
}

async function storeMessages(
  { runtime, claim, persist }: Attempt,
  session: SessionRecord,
  record: TurnRecord,
): Promise<Partial<TurnResult>> {
  const { replyPosition, rewrites, standing } = record;
  if (replyPosition === undefined && !rewrites) return {};
  const { db, turns } = runtime;
  const turn = await persist(() => turns.load(session, record));
  const view = new TurnView(turn);
  const reply = replyPosition === undefined ? undefined : replyOf(turn).message;
  const stored = turn.branch.map(({ message }) => message);
  let history = finalHistory(view, stored, reply, turn.switched);
  const waits = standing?.pendingSince !== undefined;
  // Of a history that the app has, only what a viewer or an answer may still need is stored.
  if (standing?.external) history = reply || waits ? history.slice(-1) : [];

  const kept = turn.branch.slice(0, commonStart(stored, history));
  const fresh = history.slice(kept.length);
  const messageCount = session.messageCount + fresh.length;
  const place = { parent: kept.at(-1)?.position ?? null, last: messageCount - 1 };
  const [added] = await persist(() =>
    Promise.all([
      fresh.length > 0 ? addMessages(db, claim, fresh, place) : [],
      markSteered(
        db,
        claim,
        view.steered.map(({ turn }) => turn),
      ),
    ]),
  );
  const branch = standing?.external && !waits ? [] : [...kept, ...added];
  turns.remember(session, branch);
  return {
    head: branch.at(-1)?.position ?? null,
    messageCount,
    // A turn that was committed without its standing has only this to leave.
    standing: standing ?? (reply && { pendingJson: JSON.stringify(pendingOf(reply)) }),
  };
}
