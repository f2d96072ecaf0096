import type { UIMessage } from 'ai';

/** What the reply held before the turn's first step. */
export function baseOf({
  answered,
  handover,
}: {
  answered?: { base?: UIMessage };
  handover?: { reply?: UIMessage };
}): UIMessage | undefined {
  return answered?.base ?? handover?.reply;
}
