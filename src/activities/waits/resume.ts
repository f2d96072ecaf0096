// Ends a wait's round with the tool's `resume`, which runs at most once unless it is safe to retry.
import { errorText, SupersededError } from '../../protocol/errors.js';
import { MAX_TOOL_RESULT_BYTES } from '../../protocol/limits.js';
import type { WaitVerdict } from '../../protocol/workflow.js';
import { FinalError } from '../../sdk/tool-errors.js';
import { planOf } from '../../sdk/wait.js';
import type { WaitEvent } from '../../sdk/waiting-tool.js';
import { discardContent, loadContent, storeContent, storeText } from '../../storage/content.js';
import {
  addResponse,
  closeMailboxes,
  sealMailbox,
  type MailboxRecord,
  type StoredResponse,
} from '../../storage/mailboxes.js';
import { changeWait, infoOf, type WaitRecord } from '../../storage/waits.js';
import { anySignal } from '../any-signal.js';
import { retryAfter } from '../attempt.js';
import type { Effects } from '../context/effects.js';
import { lastOfEach } from '../context/writes.js';
import { OUTCOME_UNKNOWN, timedOut, TOOL_IS_GONE } from '../interruptions.js';
import { LeaseWatch } from '../lease-watch.js';
import type { ExecutionEnd } from '../tool-execution.js';
import { policyOf, toolRetryDelayMs, type FullPolicy } from '../tool-retries.js';
import { wordedBy } from '../turn-failure.js';
import { plainResult, readMail, storedResponse, type Mail } from './mail.js';
import { roundOf, type WaitResult } from './round.js';
import { waitingCodeOf, type Look, type WaitingCode } from './waiting-code.js';

/** Undefined when the record has changed, and is to be looked at again. */
export async function resumeWait(look: Look): Promise<WaitVerdict | undefined> {
  const { attempt, wait } = look;
  const { runtime, claim, persist, heartbeatTimeoutMs } = attempt;
  const { run } = wait;
  if (run && run.fence > claim.fence) throw new SupersededError();
  if (run?.retryAt && run.retryAt > new Date()) return { waitMs: +run.retryAt - Date.now() };
  // Temporal also gives up attempts that are fine, so a living one gets to finish.
  if (run?.aliveAt && !new LeaseWatch(attempt).hasLapsed(run.aliveAt))
    throw retryAfter(heartbeatTimeoutMs / 10, 'The call still runs elsewhere.');

  const code = await waitingCodeOf(look);
  const tries = (run?.attempt ?? 1) + (run?.aliveAt ? 1 : 0);
  const mine = { fence: claim.fence, attempt: tries, aliveAt: new Date() };
  // The second case is this very write, repeated after its answer was lost.
  const isFree = { state: 'open', revision: wait.revision, run: { $in: [run ?? null, mine] } };
  const begun = await persist(() => changeWait(runtime.db, wait, isFree, { $set: { run: mine } }));
  if (begun) await new Round({ ...look, wait: begun }, code, tries).finish(!!run?.aliveAt);
  return undefined;
}

/** Gives a wait its result. */
export async function settleWait(
  { attempt: { runtime, persist }, wait }: Look,
  result: WaitResult,
  fields: Partial<WaitRecord> = {},
  filter: object = {},
): Promise<WaitRecord | null> {
  const { db } = runtime;
  const json = jsonOf(result);
  const $set = {
    ...fields,
    state: 'ready',
    result: await persist(() => storeText(db, wait, json)),
  };
  const asRead = { state: 'open', revision: wait.revision, ...filter };
  return persist(() =>
    changeWait(db, wait, asRead, { $set, $unset: { run: 1, asks: 1, askedIn: 1 } }),
  );
}

function jsonOf(result: WaitResult): string {
  try {
    const json = JSON.stringify(result);
    if (Buffer.byteLength(json) > MAX_TOOL_RESULT_BYTES)
      throw new Error(`it is larger than the limit of ${MAX_TOOL_RESULT_BYTES} bytes.`);
    return json === '{}' ? '{"output":null}' : json;
  } catch (error) {
    const text = `The tool ran, but its result could not be kept: ${errorText(error)}`;
    return JSON.stringify({ errorText: text });
  }
}

class Round {
  private readonly policy: FullPolicy;
  private readonly isMine: object;
  private mailbox: MailboxRecord | null = null;
  private mail: Mail | undefined;

  constructor(
    private readonly look: Look,
    private readonly code: WaitingCode | undefined,
    private readonly tries: number,
  ) {
    const { wait, attempt } = look;
    const resume = code && Reflect.get(code.tool, 'resume');
    this.policy = policyOf(code?.agent, infoOf(wait).toolName, resume);
    if (!resume) this.policy.retrySafe = true;
    this.isMine = { state: 'open', revision: wait.revision, 'run.fence': attempt.claim.fence };
  }

  async finish(wasCutOff: boolean): Promise<void> {
    const { look, code, policy, tries } = this;
    const { attempt, wait, plan } = look;
    const { runtime, persist, shutdown, log } = attempt;
    if ('mailboxId' in plan)
      this.mailbox = await persist(() => sealMailbox(runtime.db, { ...wait, ...plan }));
    if (!code) return this.fail(TOOL_IS_GONE);
    if (wasCutOff && !(policy.retrySafe && tries <= policy.maxAttempts))
      return this.fail(OUTCOME_UNKNOWN);

    let end: ExecutionEnd;
    try {
      end = await this.call(code, await persist(() => this.event(code)));
      if ('output' in end) return await this.keep(end.output.value, end.output.effects);
    } catch (error) {
      if (!FinalError.isInstance(error)) throw error;
      return this.fail(errorText(error));
    }
    if (shutdown.aborted) {
      await (policy.retrySafe ? this.release(tries, 0) : this.fail(OUTCOME_UNKNOWN));
      throw retryAfter(0, 'The worker is shutting down.');
    }
    const error = 'error' in end ? end.error : timedOut(policy.timeoutMs);
    const delayMs = toolRetryDelayMs(policy, error, tries);
    log.warn({ err: error, waitId: wait.waitId, attempt: tries, delayMs }, 'resume failed');
    if (delayMs !== undefined) return this.release(tries + 1, delayMs);
    return this.fail(errorText(('error' in end && wordedBy(code.agent, error, log)) || error));
  }

  /** It follows from what is stored, which no longer changes, so each attempt gets the same. */
  private async event({ agent }: WaitingCode): Promise<WaitEvent> {
    const { attempt, wait, plan } = this.look;
    const { runtime, claim } = attempt;
    const early = wait.early && (await loadContent<WaitEvent>(runtime.db, wait.early));
    if (this.mailbox) {
      const taken = wait.taken?.[this.mailbox.mailboxId] ?? 0;
      this.mail = await readMail(runtime, agent, this.mailbox, taken, early);
      return this.mail.event;
    }
    if (early) return { ...early, requests: [], payloads: [] } as WaitEvent;
    if (plan.kind !== 'workflow') return { type: 'time' };
    const end = claim.child?.end ?? { errorText: 'Its outcome is unknown.' };
    if ('errorText' in end) throw new FinalError(`The workflow has failed: ${end.errorText}`);
    return { type: 'workflow', result: end.result };
  }

  private async call(code: WaitingCode, event: WaitEvent): Promise<ExecutionEnd> {
    const { tool } = code;
    if (!tool.resume) return { output: { value: plainResult(event), effects: undefined } };
    const { attempt, wait } = this.look;
    const lost = new AbortController();
    const lease = setInterval(() => {
      changeWait(attempt.runtime.db, wait, this.isMine, {
        $set: { 'run.aliveAt': new Date() },
      }).then(
        (still) => still ?? lost.abort(),
        () => {},
      );
    }, attempt.heartbeatTimeoutMs / 5);
    const { signal, release } = anySignal([attempt.shutdown, lost.signal], this.policy.timeoutMs);
    try {
      const as = { key: `resume-${wait.revision}`, attempt: this.tries, signal };
      return await code.call((options) => tool.resume!(event, options), as);
    } finally {
      release();
      clearInterval(lease);
    }
  }

  private async keep(value: unknown, added: Effects | undefined): Promise<void> {
    const { look, mailbox } = this;
    const { attempt, wait } = look;
    const { runtime, persist } = attempt;
    const { db } = runtime;
    const plan = planOf(value);
    const isSame = plan && 'mailboxId' in plan && plan.mailboxId === mailbox?.mailboxId;
    if (isSame && this.mail?.event.type === 'timeout')
      throw new FinalError(`The ${plan.kind} has timed out, and cannot be waited for again.`);
    if (plan?.kind === 'agent') throw new FinalError('`resume` cannot start a sub-agent.');
    const round = plan && (await persist(() => roundOf(db, wait, infoOf(wait), plan)));
    const effects =
      added && (await persist(() => storeContent(db, wait, joined(this.code?.effects, added))));
    const taken = mailbox ? { ...wait.taken, [mailbox.mailboxId]: mailbox.received } : undefined;
    const kept = round
      ? await persist(() =>
          changeWait(db, wait, this.isMine, {
            $set: { ...round, effects, taken, revision: wait.revision + 1 },
            $unset: { run: 1, early: 1 },
          }),
        )
      : await settleWait(look, { output: value }, { effects }, this.isMine);
    if (!kept) return;
    await this.answer(this.mail?.response ?? storedResponse({ status: 202 }), !round);
    for (const replaced of [round && wait.plan, round && wait.early, effects && wait.effects])
      if (replaced) await persist(() => discardContent(db, replaced));
  }

  private async fail(text: string): Promise<void> {
    if (await settleWait(this.look, { errorText: text }, {}, this.isMine))
      await this.answer(storedResponse({ status: 500 }), true);
  }

  private async answer(response: StoredResponse, closes: boolean): Promise<void> {
    const { mailbox, look } = this;
    const { runtime, persist } = look.attempt;
    if (closes) await persist(() => closeMailboxes(runtime.db, look.wait));
    if (mailbox?.responseJson !== '"resume"' || mailbox.received === 0) return;
    const kept = { seq: mailbox.received - 1, json: JSON.stringify(response) };
    await persist(() => addResponse(runtime.db, mailbox, kept));
  }

  private async release(nextAttempt: number, delayMs: number): Promise<void> {
    const { runtime, claim, persist } = this.look.attempt;
    const retryAt = new Date(Date.now() + delayMs);
    const run = { fence: claim.fence, attempt: nextAttempt, retryAt };
    await persist(() => changeWait(runtime.db, this.look.wait, this.isMine, { $set: { run } }));
  }
}

function joined(first: Effects = {}, second: Effects): Effects {
  const both = <Field extends 'state' | 'history' | 'writes' | 'injected' | 'deferred'>(
    field: Field,
  ): Effects[Field] =>
    first[field] && second[field]
      ? ([...first[field], ...second[field]] as Effects[Field])
      : (first[field] ?? second[field]);
  return {
    ...first,
    ...second,
    state: both('state'),
    history: both('history'),
    writes: lastOfEach(both('writes') ?? []),
    injected: both('injected'),
    deferred: both('deferred'),
    timeouts: first.timeouts ? { ...first.timeouts, ...second.timeouts } : second.timeouts,
  };
}
