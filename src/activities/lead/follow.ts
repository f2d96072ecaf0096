// An activity waits for what a lead is doing already, and does whatever that leaves.
import type { StepVerdict, Ticket, ToolRequest, ToolWait } from '../../protocol/workflow.js';
import { listenForLeadEnd, preferWorker } from '../../storage/leads.js';
import { findTurn, LedError } from '../../storage/turns.js';
import { retryAfter, type Attempt } from '../attempt.js';
import { gatedStep, gatedTool } from '../gate/index.js';
import { LeaseWatch } from '../lease-watch.js';
import { callsToRun } from '../step.js';
import type { Lead } from './lead.js';
import type { Leads } from './leads.js';

export async function followStep(
  leads: Leads,
  attempt: Attempt,
  ticket?: Ticket,
): Promise<StepVerdict> {
  const { tenant, sessionId, turn, step } = attempt.claim;
  const agentId = step === 0 && attempt.number === 1 ? ticket?.agentId : undefined;
  const lead = leads.follow(
    attempt.claim,
    agentId ? { tenant, sessionId, turn, agentId } : undefined,
  );
  const verdict = lead && (await along(lead, attempt, lead.verdictFrom(step)));
  if (verdict) return verdict;
  if (lead) leaveIfEnded(attempt);
  return gatedStep(attempt, ticket).catch((error: unknown) => {
    if (!(error instanceof LedError)) throw error;
    // The workflow is here, so the next lead had better be too.
    if (error.record.leadAt)
      preferWorker(attempt.runtime.db, attempt.claim, leads.workerId).catch(() => {});
    return followFromAfar(attempt, ticket);
  });
}

export async function followTool(
  leads: Leads,
  attempt: Attempt<ToolRequest>,
  ticket?: Ticket,
): Promise<ToolWait | void> {
  const lead = leads.follow(attempt.claim);
  if (lead && (await along(lead, attempt, lead.hasFinished(attempt.claim)))) return;
  if (lead) leaveIfEnded(attempt);
  return gatedTool(attempt, ticket);
}

/** Passes a stop on. An activity that Temporal has given up leaves the lead to the next one. */
async function along<Result>(
  lead: Lead,
  { stopped, abandoned }: Attempt,
  result: Promise<Result>,
): Promise<Result | void> {
  stopped.addEventListener('abort', () => lead.stop());
  const left = new Promise<void>((resolve) => abandoned.addEventListener('abort', () => resolve()));
  return Promise.race([result, left]);
}

function leaveIfEnded({ shutdown, abandoned }: Attempt): void {
  if (shutdown.aborted || abandoned.aborted) throw retryAfter(0, 'Another attempt goes on.');
}

/** The lead is another worker's, or has left a delay. */
async function followFromAfar(attempt: Attempt, ticket?: Ticket): Promise<StepVerdict> {
  const { runtime, claim, heartbeatTimeoutMs } = attempt;
  const lease = new LeaseWatch(attempt);
  let wake = (): void => {};
  const stopListening = listenForLeadEnd(runtime.services.subscriber, claim, () => wake());
  try {
    for (;;) {
      const news = new Promise<void>((resolve) => {
        wake = resolve;
        setTimeout(resolve, heartbeatTimeoutMs / 10).unref();
      });
      let record = await lease.read(() => findTurn(runtime.db, claim));
      if (!record?.leadAt || lease.hasLapsed(record.leadAt)) {
        try {
          return await gatedStep({ ...attempt, takesOver: !!record?.leadAt }, ticket);
        } catch (error) {
          if (!(error instanceof LedError)) throw error;
          ({ record } = error);
        }
      }
      if (!record.outcome && record.segmentCount > claim.step) return callsToRun(record);
      const { leadRetry } = record;
      if (leadRetry) throw retryAfter(+leadRetry.at - Date.now(), leadRetry.reason);
      await news;
      leaveIfEnded(attempt);
    }
  } finally {
    stopListening();
  }
}
