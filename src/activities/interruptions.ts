import {
  asToolPart,
  everturnMetadata,
  hasResult,
  isProse,
  partId,
  toolNameOf,
  type ToolPart,
} from '../protocol/reply.js';
import type { Draft } from './draft.js';

// The model reads these as a tool's result, and the user sees them.
export const NEVER_RAN = 'The call was interrupted before it started. The tool did not run.';
export const STOPPED_WHILE_RUNNING =
  'The user stopped the reply and the tool was interrupted. Its outcome is unknown: it may have taken effect.';
export const OUTCOME_UNKNOWN =
  'The tool was interrupted and was not run again. Its outcome is unknown: it may have taken effect.';
export const TOOL_IS_GONE = 'This tool is no longer available.';

export function timedOut(timeoutMs: number): Error {
  return new Error(
    `The tool timed out after ${timeoutMs} ms. Its outcome is unknown: it may have taken effect.`,
  );
}

/**
 * Marks the running step's parts as coming from a model call that never finished, and closes them.
 * With `keepText`, text at the very end stays open for the next attempt, and its id is returned.
 */
export function closeUnfinishedParts(draft: Draft, { keepText = false } = {}): string | undefined {
  const { parts } = draft.reply;
  const marked = everturnMetadata(draft.reply).unfinishedParts ?? [];
  const unfinished = draft.modelIndexes.filter((index) => parts[index]?.type !== 'step-start');
  const unmarked = unfinished.filter((index) => !marked.includes(index));
  if (unmarked.length > 0) {
    draft.write({
      type: 'message-metadata',
      messageMetadata: { everturn: { unfinishedParts: [...marked, ...unmarked] } },
    });
  }
  const last = parts[unfinished.at(-1) ?? -1];
  const kept =
    keepText && last?.type === 'text' && last.state === 'streaming' ? unfinished.at(-1) : undefined;
  closeOpenParts(draft, kept);
  for (const part of draft.newParts) failToolPart(draft, asToolPart(part), NEVER_RAN);
  return kept === undefined ? undefined : partId(kept);
}

/** Ends the running step's parts that are still being written. */
export function closeOpenParts(draft: Draft, except?: number): void {
  for (const [offset, part] of draft.newParts.entries()) {
    const index = draft.firstNewPart + offset;
    if (isProse(part) && part.state === 'streaming' && index !== except) {
      draft.write({ type: `${part.type}-end`, id: partId(index) });
    }
    const tool = asToolPart(part);
    if (tool?.state === 'input-streaming') failToolPart(draft, tool, NEVER_RAN);
  }
}

/** Gives a call that has no result an error as one. */
export function failToolPart(draft: Draft, part: ToolPart | undefined, errorText: string): void {
  if (!part || hasResult(part)) return;
  const { toolCallId, rawInput = '' } = part;
  draft.write(
    part.state === 'input-streaming'
      ? {
          type: 'tool-input-error',
          toolCallId,
          toolName: toolNameOf(part),
          input: rawInput,
          errorText,
        }
      : { type: 'tool-output-error', toolCallId, errorText },
  );
}
