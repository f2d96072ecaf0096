import { isDeepStrictEqual } from 'node:util';
import { isToolUIPart, type UIMessage } from 'ai';
import type { Evidence, Fault, FaultKind, View } from '../evidence.js';
import { branchOf, isReply, lastApprovalsOf, type Turn } from './turns.js';

type Part = UIMessage['parts'][number];

const LOSES_REDIS_DATA: FaultKind[] = ['Redis kill -9, data gone', 'Redis FLUSHALL'];
const BEGIN_A_STEP = ['step-start', 'data-everturn-steer', 'data-everturn-files-lost'];

/** Holds every stream and every reload against the final history. */
export function compareViews(evidence: Evidence, turns: Turn[]) {
  const byReplyId = new Map(turns.map((turn) => [turn.reply?.id, turn]));
  const finals = new Map(evidence.histories.map((history) => [branchOf(history), history]));
  const different: string[] = [];
  const withinLimit: { input: string; view: View }[] = [];

  for (const view of evidence.views) {
    const { end } = view;
    // No chunk carries a decision, so only the tab that made it has it.
    const comparable = view.input ? (same: UIMessage) => same : withoutDecisions;
    const message = view.message && comparable(view.message);
    const name = `a ${view.input ? 'live' : 'resumed'} view (${end}) of ${view.input ?? view.chat}`;
    if (end === 'malformed') different.push(`${name}: ${view.error ?? 'it has no last chunk'}`);
    if (end === 'empty' && !turns.some((turn) => explainsEmpty(turn, view)))
      different.push(`${name} has no chunks`);
    if (!message || end === 'empty' || end === 'malformed' || end === 'hung') continue;

    const turn = byReplyId.get(message.id);
    if (
      !turn?.reply ||
      turn.input.chat !== view.chat ||
      (view.input ?? turn.input.id) !== turn.input.id
    ) {
      different.push(`${name} showed ${message.id}, which is not the stored reply`);
      continue;
    }
    const reply = comparable(turn.reply);
    const waits = lastApprovalsOf(message).some(({ state }) => state === 'approval-requested');
    if (end === 'whole' ? isVersionOf(message, reply, waits) : isStartOf(message, reply)) continue;
    if (end !== 'whole' && lostWorkerAndRedis(evidence, turn, view))
      withinLimit.push({ input: turn.input.id, view });
    else different.push(`${name}: ${firstDifference(message, reply)}`);
  }

  for (const reload of evidence.reloads) {
    for (const message of reload.messages) {
      if (message.role !== 'user' && !isReply(message)) continue;
      const final = finals.get(branchOf(reload))?.messages.find(({ id }) => id === message.id);
      if (!final || !isVersionOf(message, final, lastApprovalsOf(message).length > 0))
        different.push(`a reload of ${reload.chat}: ${firstDifference(message, final)}`);
    }
  }
  return { different, withinLimit };
}

/** The stream of a message that another reply took in has nothing to show. */
function explainsEmpty({ input, outcome }: Turn, view: View) {
  return outcome === 'steered' && input.chat === view.chat && (view.input ?? input.id) === input.id;
}

function withoutDecisions(message: UIMessage): UIMessage {
  const parts = message.parts.map((part) =>
    isToolUIPart(part) && !part.state.startsWith('approval-')
      ? { ...part, approval: undefined }
      : part,
  );
  return { ...message, parts: parts as Part[] };
}

/** The same, or for a reply that `mayGoOn` its whole steps so far. */
function isVersionOf(seen: UIMessage, stored: UIMessage, mayGoOn: boolean) {
  if (!mayGoOn) return isDeepStrictEqual(seen, stored);
  const next = stored.parts[seen.parts.length]?.type ?? 'step-start';
  return isStartOf(seen, stored) && BEGIN_A_STEP.includes(next);
}

function isStartOf(seen: UIMessage, stored: UIMessage) {
  return seen.parts.every((part, index) => grewInto(part, stored.parts[index]));
}

function grewInto(seen: Part, stored: Part | undefined) {
  if (seen.type !== stored?.type) return false;
  if ('text' in seen && 'text' in stored && seen.state === 'streaming')
    return stored.text.startsWith(seen.text);
  if (isToolUIPart(seen) && isToolUIPart(stored) && !seen.state.startsWith('output-'))
    return seen.toolCallId === stored.toolCallId;
  return isDeepStrictEqual(seen, stored);
}

/**
 * The one documented way to lose what a viewer has seen: between one model request of the turn and
 * the next, Redis lost its data and the very worker that made the request was hit.
 */
function lostWorkerAndRedis({ modelRequests, faults, views }: Evidence, turn: Turn, view: View) {
  const requests = modelRequests.filter(({ input }) => input === turn.input.id);
  const wholeViews = views.filter((v) => v.end === 'whole' && v.message?.id === turn.reply?.id);
  return requests.some(({ at, workerPid }, index) => {
    const endedAt = Math.min(
      ...wholeViews.map(({ closedAt }) => closedAt).filter((end) => end >= at),
    );
    const until = requests[index + 1]?.at ?? endedAt;
    const meanwhile = faults.filter(({ from, to }) => from <= until && to >= at);
    const tookWhatWasSeen = ({ kind, to }: Fault) =>
      LOSES_REDIS_DATA.includes(kind) && to >= view.openedAt;
    return meanwhile.some(tookWhatWasSeen) && meanwhile.some((f) => f.workerPid === workerPid);
  });
}

function firstDifference(seen: UIMessage, stored: UIMessage | undefined) {
  const json = JSON.stringify;
  if (!stored) return `${seen.id} is not in the final history`;
  const index = seen.parts.findIndex((part, at) => !grewInto(part, stored.parts[at]));
  return index < 0
    ? `saw ${json(seen)}, stored ${json(stored)}`
    : `part ${index} of ${seen.id} was ${json(seen.parts[index])}, stored ${json(stored.parts[index])}`;
}
