// Why a session is stuck, or what it waits for, in words.
import type { PendingCall } from '../../protocol/control.js';
import type { Status } from '../../protocol/session-responses.js';
import type { TimelineSpan } from '../../protocol/timeline.js';
import type { CapacityLimit } from '../../protocol/workflow.js';
import { awaited } from '../message/describe-wait.js';
import type { Tone } from '../ui/badge.js';
import { formatAge, formatList, formatPlural, formatTime } from '../ui/format.js';
import { unfinishedTurn, type OpenSession } from './use-session.js';

export interface Diagnosis {
  tone: Tone;
  /** One sentence. */
  headline: string;
  /** What else bears on it, and what to do. */
  notes: (string | false | undefined)[];
}

const LIMIT_SETTINGS: Record<CapacityLimit, string> = {
  tenant: 'EVERTURN_TENANT_MAX_CONCURRENT_TURNS, or EVERTURN_TENANT_TURN_LIMITS',
  agent: 'the agent’s maxConcurrentTurns',
};

type Known = OpenSession & { status: Status };

export function diagnose(session: Known, now: number): Diagnosis {
  const { row, details, status, workerCount } = session;
  const { waitingFor, waitingTurns } = status;
  if (!waitingFor) {
    return {
      tone: 'neutral',
      headline: `This session was closed${details?.closedAt ? ` on ${formatTime(details.closedAt)}` : ''}.`,
      notes: [
        !!details?.closedReason && `The reason given was “${details.closedReason}”.`,
        'It can be read, and takes no more input.',
      ],
    };
  }
  const hasNoWorker = workerCount === 0;
  const noWorker = `live worker has the agent “${row.agentId}”`;
  const needsWorker = !['input', 'answers', 'waits'].includes(waitingFor.kind);
  const queued =
    waitingTurns > 0 &&
    `${formatPlural(waitingTurns, 'more turn')} ${waitingTurns === 1 ? 'is' : 'are'} queued behind it.`;
  if (hasNoWorker && needsWorker) {
    return {
      tone: 'bad',
      headline: `Stuck: no ${noWorker}.`,
      notes: [`Start one, and turn ${status.turn} goes on by itself.`, queued],
    };
  }
  const { notes, ...found } = waiting(session, waitingFor, now);
  return {
    ...found,
    notes: [...notes, queued, hasNoWorker && `No ${noWorker}, so it cannot go on until one does.`],
  };
}

function waiting(
  session: Known,
  waitingFor: NonNullable<Status['waitingFor']>,
  now: number,
): Diagnosis {
  const { row, status } = session;
  const turn = unfinishedTurn(session);
  const spans = turn?.spans ?? [];
  const since = (time: string | null | undefined): string =>
    time ? ` for ${formatAge(time, now)}` : '';

  switch (waitingFor.kind) {
    case 'input':
      return atRest(session);
    case 'answers':
      return {
        tone: 'attention',
        headline: `It has been waiting${since(row.since)} for ${answersTo(waitingFor.calls)}.`,
        notes: ['The reply goes on once every call below has its answer.'],
      };
    case 'waits': {
      const waits = status.waits?.filter(({ state }) => state === 'waiting') ?? [];
      const [first] = waits;
      return {
        tone: 'attention',
        headline:
          first && waits.length === 1
            ? `The tool ${first.toolName} is waiting${awaited(first)}.`
            : `${formatPlural(waits.length, 'tool call')} are waiting.`,
        notes: ['The reply goes on by itself afterwards, and holds no worker meanwhile.'],
      };
    }
    case 'worker':
      return {
        tone: 'attention',
        headline: `Turn ${status.turn} is waiting for a worker to take it up.`,
        notes: [
          turn && `Its input arrived ${formatAge(turn.receivedAt, now)} ago.`,
          'If this lasts, the workers are overloaded, have just died, or cannot reach Temporal.',
        ],
      };
    case 'capacity':
      return {
        tone: 'attention',
        headline: `Turn ${status.turn} is waiting for a free slot: ${limitReached(session, waitingFor.limit)}.`,
        notes: [
          turn && `Its input arrived ${formatAge(turn.receivedAt, now)} ago.`,
          'It goes on by itself as other turns end.',
          `The limit is set by ${LIMIT_SETTINGS[waitingFor.limit]}.`,
        ],
      };
    case 'handler':
      return {
        tone: 'active',
        headline: `The handler has been working on a record${since(turn?.startedAt)}.`,
        notes: [],
      };
    case 'model': {
      const tries = spans.filter(({ kind, step }) => kind === 'model' && step === waitingFor.step);
      const running = tries.find(({ status }) => status === 'running');
      const call = `${running ? `The model ${running.name}` : 'The model'}`;
      return withRetries(
        tries,
        running?.firstTextAt
          ? `${call} has been writing step ${waitingFor.step}${since(running.firstTextAt)}.`
          : running
            ? `${call} has been working on step ${waitingFor.step}${since(running.startedAt)}, with no text yet.`
            : `Step ${waitingFor.step} is about to call the model${tries.length > 0 ? ' again' : ''}.`,
      );
    }
    case 'tools': {
      const names = new Set(waitingFor.tools);
      const lastStep = spans.at(-1)?.step;
      const tries = spans.filter(
        ({ kind, name, step }) => kind !== 'model' && step === lastStep && names.has(name),
      );
      const subject = names.size === 1 ? 'tool' : 'tools';
      return withRetries(
        tries,
        `It has been waiting${since(tries[0]?.startedAt)} for the ${subject} ${formatList([...names])}.`,
      );
    }
  }
}

function limitReached({ row, agent }: Known, limit: CapacityLimit): string {
  if (limit === 'tenant') return 'its tenant runs as many turns at once as it may';
  const most = agent?.maxConcurrentTurns;
  return `the agent “${row.agentId}” may run only ${most ? formatPlural(most, 'turn') : 'so many turns'} at once`;
}

function withRetries(tries: TimelineSpan[], headline: string): Diagnosis {
  const failures = tries.filter(({ status }) => status === 'failed' || status === 'lost');
  const last = failures.at(-1);
  if (!last) return { tone: 'active', headline, notes: [] };
  const count =
    failures.length === 1 ? 'One try has failed' : `${failures.length} tries have failed`;
  const cause = last.status === 'lost' ? 'its worker went away.' : last.error;
  const which = failures.length === 1 ? ':' : '. The last:';
  return {
    tone: 'attention',
    headline,
    notes: [cause ? `${count}${which} ${cause}` : `${count}.`],
  };
}

function answersTo(calls: PendingCall[]): string {
  const namesOf = (needsApproval: boolean): string =>
    formatList(
      calls
        .filter((call) => !!call.approvalId === needsApproval)
        .map((call) => `“${call.toolName}”`),
    );
  const [approvals, results] = [namesOf(true), namesOf(false)];
  return [
    approvals && `someone to approve ${approvals}`,
    results && `its user or the app to answer ${results}`,
  ]
    .filter(Boolean)
    .join(', and for ');
}

function atRest({ row, details, status, recentTurns }: Known): Diagnosis {
  const input = row.kind === 'chat' ? 'message' : 'record';
  const count = status.waits?.length ?? 0;
  const background =
    count > 0 &&
    `${formatPlural(count, 'tool call')} ${count === 1 ? 'goes' : 'go'} on in the background.`;
  if (row.condition === 'expired') {
    return {
      tone: 'neutral',
      headline: `This session expired${details?.expiresAt ? ` on ${formatTime(details.expiresAt)}` : ''}.`,
      notes: ['It can be read, and takes no more input.'],
    };
  }
  if (row.condition === 'failed') {
    const { error, spans } = recentTurns?.findLast(({ status }) => status === 'failed') ?? {};
    // The turn's error is worded for its user. The provider's own words say more.
    const last = spans?.at(-1);
    const cause = last?.kind === 'model' && last.error;
    return {
      tone: 'bad',
      headline: `The last turn failed${error ? `: ${error.text}` : '.'}`,
      notes: [
        cause && `The call to ${last.name} ended with “${cause}”.`,
        error && `The worker’s log has the cause under ${error.id}.`,
        `The next ${input} begins a new turn.`,
        background,
      ],
    };
  }
  return {
    tone: 'good',
    headline: `Nothing is running. It is waiting for the ${row.turns > 0 ? 'next' : 'first'} ${input}.`,
    notes: [background],
  };
}
