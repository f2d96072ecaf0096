// The activity of a wait's workflow. It goes by what is stored, so running it again is safe.
import type { WaitPlan } from '../../protocol/waits.js';
import type { WaitRequest, WaitVerdict } from '../../protocol/workflow.js';
import { onlyPlans } from '../../sdk/tool-policy.js';
import { loadContent, storeContent } from '../../storage/content.js';
import { closeMailboxes, dropItems, findMailbox, reopenMailbox } from '../../storage/mailboxes.js';
import { hasEnded } from '../../storage/own-input.js';
import { pendingIn } from '../../storage/pending-calls.js';
import { findSession } from '../../storage/sessions.js';
import { wakeHolder } from '../../storage/waiting-calls.js';
import { cancelWait, changeWait, findWait, infoOf, spentFields } from '../../storage/waits.js';
import { anySignal } from '../any-signal.js';
import { retryAfter, type Attempt } from '../attempt.js';
import { OUTCOME_UNKNOWN } from '../interruptions.js';
import { agentOf } from '../runtime.js';
import { policyOf } from '../tool-retries.js';
import { CANCELLED } from './attend.js';
import { closeChild, lookAtChild, usageOfChild } from './child.js';
import { deliver } from './deliver.js';
import { unfitItems } from './mail.js';
import { resumeWait, settleWait } from './resume.js';
import { waitingCodeOf, type Look } from './waiting-code.js';

/** The sweeper looks this long after a wait's time, or daily, for a run that someone has terminated. */
const BACKSTOP_MS = 60_000;
const DAY_MS = 86_400_000;
/** A `resume` that returns waits which are over at once must not hold the activity for ever. */
const MAX_LOOKS = 5;

export async function runWait(attempt: Attempt<WaitRequest>): Promise<WaitVerdict> {
  const { runtime, claim, persist } = attempt;
  const { db, services } = runtime;
  let shown: number | undefined;
  for (let looks = 0; looks < MAX_LOOKS; looks++) {
    const wait = await persist(() => findWait(db, claim));
    const session = await persist(() => findSession(db, claim));
    if (!wait || !session || wait.state === 'draft' || wait.state === 'spent') return {};
    const plan = await persist(() => loadContent<WaitPlan>(db, wait.plan));
    const verdict = await lookAt({ attempt, session, wait, plan });
    // An attempt that died may have begun the round, and not told the call.
    shown ??= attempt.number > 1 ? -1 : wait.revision;
    if (!verdict) continue;

    const isNews = wait.state !== 'open' || wait.asks !== undefined || wait.revision !== shown;
    if (isNews || wait.metMessage) await persist(() => wakeHolder(services, wait));
    const wakeAt = new Date(Date.now() + Math.min(verdict.waitMs ?? DAY_MS, DAY_MS) + BACKSTOP_MS);
    const asRead = { nudges: wait.nudges, state: wait.state };
    await persist(() => changeWait(db, wait, asRead, { $set: { wakeAt } }));
    return verdict;
  }
  return { waitMs: 1 };
}

/** Undefined when it has changed the record. */
async function lookAt(look: Look): Promise<WaitVerdict | undefined> {
  const { attempt, session, wait, plan } = look;
  const { runtime, persist } = attempt;
  if (wait.state === 'cancelled') return cleanUp(look);
  if ((!wait.holder && hasEnded(session)) || isLeftUnanswered(look))
    return void (await persist(() => cancelWait(runtime.services, wait)));
  if (wait.state === 'ready' || wait.asks) {
    if (wait.state === 'ready') await persist(() => closeMailboxes(runtime.db, wait));
    return !wait.holder && wait.askedIn === undefined ? deliver(look) : {};
  }
  if (plan.kind === 'agent') return watchChild(look, plan);
  const verdict = wait.run || wait.early ? undefined : await whatIsLeft(look);
  if (verdict) return verdict;
  const retry = await resumeWait(look);
  // The workflow must keep its child's result for the next try.
  return retry && { ...retry, child: attempt.claim.child && { revision: wait.revision } };
}

/** Undefined when the round's event has come. */
async function whatIsLeft({
  attempt,
  session,
  wait,
  plan,
}: Look): Promise<WaitVerdict | undefined> {
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  const until = (time: number): WaitVerdict | undefined =>
    time > Date.now() ? { waitMs: time - Date.now() } : undefined;
  if (plan.kind === 'time') return until(plan.until);
  if (plan.kind === 'workflow') {
    const { revision } = wait;
    const { type, taskQueue, args, timeoutMs } = plan;
    if (claim.child?.revision === revision)
      return claim.child.end ? undefined : { child: { revision } };
    return { child: { revision, start: { type, taskQueue, args, timeoutMs } } };
  }
  const mailbox =
    'mailboxId' in plan && (await persist(() => findMailbox(db, { ...wait, ...plan })));
  if (!mailbox) return undefined;
  const taken = wait.taken?.[mailbox.mailboxId] ?? 0;
  await persist(() => reopenMailbox(db, mailbox, taken));
  const unfit = await persist(() => unfitItems(db, agentOf(runtime, session), mailbox, taken));
  if (unfit.length > 0) {
    attempt.log.warn({ hook: mailbox.name }, "a payload does not fit its hook's schema");
    await persist(() => dropItems(db, mailbox, taken, unfit));
    return { waitMs: 1 };
  }
  return mailbox.received - taken < mailbox.count ? until(mailbox.expiresAt.getTime()) : undefined;
}

async function watchChild(
  look: Look,
  plan: Extract<WaitPlan, { kind: 'agent' }>,
): Promise<WaitVerdict | undefined> {
  const { attempt, wait } = look;
  const { runtime, persist } = attempt;
  const { db, services } = runtime;
  const seen = await persist(() => lookAtChild(services, wait, plan));
  // The end of the child's turn brings the next look.
  if (!seen) return {};
  if ('asks' in seen) {
    const asks = await persist(() => storeContent(db, wait, seen.asks));
    const asRead = { state: 'open', revision: wait.revision };
    await persist(() => changeWait(db, wait, asRead, { $set: { asks } }));
  } else {
    await persist(() => closeChild(services, wait));
    await settleWait(look, seen.result, { usage: await persist(() => usageOfChild(db, wait)) });
  }
  return undefined;
}

/** The chat has shown the sub-agent's question, and has gone on. */
function isLeftUnanswered({ session, wait }: Look): boolean {
  if (wait.askedIn === undefined || session.turnsStored <= wait.askedIn) return false;
  return !pendingIn(session).calls.some(({ waitId }) => waitId === wait.waitId);
}

async function cleanUp(look: Look): Promise<WaitVerdict | undefined> {
  const { attempt, session, wait } = look;
  const { runtime, persist } = attempt;
  const { db, services } = runtime;
  // First, so that the reply does not wait for the author's code.
  await persist(() => wakeHolder(services, wait));
  await persist(() => closeMailboxes(db, wait));
  if (wait.kind === 'agent' && !(await persist(() => closeChild(services, wait)))) return {};
  if (wait.kind !== 'agent' && !wait.result) await callCancel(look);
  const usage = wait.kind === 'agent' ? await persist(() => usageOfChild(db, wait)) : undefined;
  // The model has been told that a result will come.
  if (wait.notice === 'due' && !wait.holder && !hasEnded(session)) {
    const notice = { errorText: wait.run ? OUTCOME_UNKNOWN : CANCELLED };
    await settleWait(look, notice, { notice: 'given', usage }, { state: 'cancelled' });
    return undefined;
  }
  await persist(() => changeWait(db, wait, {}, { $set: { ...spentFields(), usage } }));
  return {};
}

async function callCancel(look: Look): Promise<void> {
  const { attempt, wait } = look;
  const code = await waitingCodeOf(look);
  if (!code?.tool.cancel) return;
  // A `resume` that has begun may have done what `cancel` would undo.
  if (wait.run && !onlyPlans(Reflect.get(code.tool, 'resume'))) return;
  const { toolName } = infoOf(wait);
  const { signal, release } = anySignal(
    [attempt.shutdown],
    policyOf(code.agent, toolName).timeoutMs,
  );
  const as = { key: 'cancel', attempt: attempt.number, signal };
  const end = await code.call((options) => code.tool.cancel!(options), as);
  release();
  if ('aborted' in end && attempt.shutdown.aborted)
    throw retryAfter(0, 'The worker is shutting down.');
  if (!('output' in end))
    attempt.log.warn({ err: 'error' in end ? end.error : undefined, toolName }, 'cancel failed');
}
