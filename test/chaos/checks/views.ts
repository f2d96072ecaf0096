import { isDeepStrictEqual } from 'node:util';
import { isToolUIPart, type UIMessage } from 'ai';
import type { Evidence, Fault, FaultKind, View } from '../evidence.js';
import { isReply, type Turn } from './turns.js';

type Part = UIMessage['parts'][number];

const LOSES_REDIS_DATA: FaultKind[] = ['Redis kill -9, data gone', 'Redis FLUSHALL'];

/** Holds every stream and every reload against the final history. */
export function compareViews(evidence: Evidence, turns: Turn[]) {
  const byReplyId = new Map(turns.map((turn) => [turn.reply?.id, turn]));
  const stored = new Map(
    evidence.histories.flatMap(({ messages }) => messages.map((message) => [message.id, message])),
  );
  const different: string[] = [];
  const withinLimit: { input: string; view: View }[] = [];

  for (const view of evidence.views) {
    const { message, end } = view;
    const name = `a ${view.input ? 'live' : 'resumed'} view (${end}) of ${view.input ?? view.chat}`;
    if (end === 'malformed') different.push(`${name}: ${view.error ?? 'it has no last chunk'}`);
    if (!message || end === 'malformed' || end === 'hung') continue;

    const turn = byReplyId.get(message.id);
    if (
      !turn?.reply ||
      turn.input.chat !== view.chat ||
      (view.input ?? turn.input.id) !== turn.input.id
    ) {
      different.push(`${name} showed ${message.id}, which is not the stored reply`);
      continue;
    }
    const { reply, input } = turn;
    if (end === 'whole' ? isDeepStrictEqual(message, reply) : isStartOf(message, reply)) continue;
    if (end !== 'whole' && lostWorkerAndRedis(evidence, turn, view))
      withinLimit.push({ input: input.id, view });
    else different.push(`${name}: ${firstDifference(message, reply)}`);
  }

  for (const { chat, messages } of evidence.reloads) {
    for (const message of messages) {
      const final = stored.get(message.id);
      if ((message.role === 'user' || isReply(message)) && !isDeepStrictEqual(message, final))
        different.push(`a reload of ${chat}: ${firstDifference(message, final)}`);
    }
  }
  return { different, withinLimit };
}

function isStartOf(seen: UIMessage, stored: UIMessage) {
  return seen.parts.every((part, index) => grewInto(part, stored.parts[index]));
}

function grewInto(seen: Part, stored: Part | undefined) {
  if (seen.type !== stored?.type) return false;
  if ('text' in seen && 'text' in stored && seen.state === 'streaming')
    return stored.text.startsWith(seen.text);
  if (isToolUIPart(seen) && isToolUIPart(stored) && seen.state.startsWith('input-'))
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
  const endedAt = Math.min(...wholeViews.map(({ closedAt }) => closedAt));
  return requests.some(({ at, workerPid }, index) => {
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
