import { isDeepStrictEqual } from 'node:util';
import { isToolUIPart, type UIMessage } from 'ai';
import type { Evidence } from '../evidence.js';
import { branchOf } from './turns.js';

/** An edit or a regeneration keeps what came before, and what it replaces can be had back. */
export function lostAlternatives({ inputs, histories, revisits }: Evidence) {
  const finals = new Map(histories.map((read) => [branchOf(read), read.messages]));
  const revisited = new Map(revisits.map((read) => [branchOf(read), read.messages]));
  return inputs.flatMap((input) => {
    const { id, chat, branch, keeps, acceptedAt } = input;
    if (keeps === undefined || acceptedAt === undefined) return [];
    const name = branchOf({ chat, branch: branch - 1 });
    const left = finals.get(name)!;
    if (!isDeepStrictEqual(finals.get(branchOf(input))?.slice(0, keeps), left.slice(0, keeps)))
      return `${id} changed the messages before it`;
    const found = revisited.get(name);
    if (!found) return `${id} left ${name}, and it is no alternative`;
    const same = found.length === left.length && left.every((was, at) => isKept(was, found[at]!));
    return same ? [] : `${name} has changed since ${id} left it`;
  });
}

/** A call that was open when its branch was left has been closed without running. */
function isKept({ parts, ...was }: UIMessage, { parts: partsNow, ...now }: UIMessage) {
  const partIsKept = (part: UIMessage['parts'][number], index: number) => {
    const partNow = partsNow[index]!;
    if (!isToolUIPart(part) || !part.state.startsWith('approval-'))
      return isDeepStrictEqual(part, partNow);
    return isToolUIPart(partNow) && ['output-denied', 'output-error'].includes(partNow.state);
  };
  return isDeepStrictEqual(was, now) && parts.length === partsNow.length && parts.every(partIsKept);
}
