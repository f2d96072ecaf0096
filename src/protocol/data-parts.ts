// Data parts: those that Everturn writes itself, and how any is told from other chunks.
import type { RetryNotice } from './chat-responses.js';
import type { WaitInfo } from './waits.js';

export const STEER_PART = 'data-everturn-steer';
export const STATE_PART = 'data-everturn-state';
export const COMPACTION_PART = 'data-everturn-compaction';
export const OUTPUT_PART = 'data-everturn-output';
export const FILES_LOST_PART = 'data-everturn-files-lost';
export const WAIT_PART = 'data-everturn-wait';

/** By name, as in the second type parameter of `UIMessage`. */
// An interface would not fit the AI SDK's record type.
export type EverturnData = {
  /** Stored. The reply took these user messages in at this point. */
  'everturn-steer': { messageIds: string[] };
  /** Transient. The fields of the state that the agent shares. */
  'everturn-state': Record<string, unknown>;
  /** Transient. */
  'everturn-compaction': { status: 'started' | 'finished' | 'failed' };
  /** Transient. */
  'everturn-retry': RetryNotice;
  /** Transient. The next piece of a running command's output. */
  'everturn-output': { toolCallId: string; stream: 'stdout' | 'stderr'; text: string };
  /** Stored. The sandbox has lost its files, or those changed since `keptFrom`. */
  'everturn-files-lost': { text: string; keptFrom?: string };
  /** Stored. A tool call's wait, as it stood when the reply last touched it. */
  'everturn-wait': WaitInfo;
};

export interface DataChunk {
  type: `data-${string}`;
  id?: string;
  data: unknown;
  transient?: boolean;
}

export function isData<Item extends { type: string }>(item: Item): item is Item & DataChunk {
  return item.type.startsWith('data-');
}

/** The ids of the user messages that a part marks as taken in. */
export function steeredBy(part: { type: string }): string[] {
  const ids = part.type === STEER_PART && (part as DataChunk).data;
  const { messageIds } = (ids || {}) as { messageIds?: unknown };
  return Array.isArray(messageIds) ? (messageIds as string[]) : [];
}

/** Undefined for any other part. */
export function waitIn(part: { type: string }): WaitInfo | undefined {
  return part.type === WAIT_PART
    ? (((part as DataChunk).data as WaitInfo | null) ?? undefined)
    : undefined;
}
