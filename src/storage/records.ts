// The shapes of what MongoDB holds. docs/upgrades.md says how to change them.
import type { FinishReason } from 'ai';
import type { AgentSummary } from '../protocol/chat-responses.js';
import type { SessionRef } from '../protocol/ids.js';
import type { TurnOutcome } from '../protocol/outcome.js';
import type { Usage } from '../protocol/usage.js';

export const FORMAT_VERSION = 1;

interface Versioned {
  v: number;
}

/** A JSON value as text, which keeps every key and character: in the document, or in GridFS. */
export type Content = { json: string } | { fileId: string; bytes: number };

export interface SessionRecord extends SessionRef, Versioned {
  externalId: string;
  agentId: string;
  titleJson: string;
  createdAt: Date;
  updatedAt: Date;
  /** The position of the newest message on the current branch. */
  head: number | null;
  messageCount: number;
  /** Turns whose messages are in the tree. */
  turnsStored: number;
  /** Turns whose `turn-complete` is on `.out` too. */
  turnsCompleted: number;
  /** No later `.out` record may have a lower number. */
  outFloor: number;
  usage: Usage;
}

/** A node of the message tree. It never changes, and its parent has a lower position. */
export interface MessageRecord extends SessionRef, Versioned {
  position: number;
  parent: number | null;
  turn: number;
  messageId: string;
  role: 'user' | 'assistant' | 'system';
  content: Content;
}

/** One record of `.in`. */
export interface InputDocument extends SessionRef, Versioned {
  seq: number;
  /** The turns that the inbox holds up to and including this record. */
  turnCount: number;
  /** Idempotency keys. No two records of a session share one. */
  keys: string[];
  body: Content;
  createdAt: Date;
}

/**
 * An input that starts a turn, with the turn's progress. Steps and tools commit to this one
 * document, so a condition on its fence shuts out a superseded attempt without a transaction.
 */
export interface TurnRecord extends InputDocument {
  turn: number;
  replyId: string;
  /** The user message that the turn answers. */
  messageId?: string;
  /** Tells a repeated edit from a new one. */
  digest?: string;
  /** When the sweeper signals the turn again. Absent once nothing is left to do. */
  wakeAt?: Date;
  stopRequested?: true;
  startedAt?: Date;
  /** The fence of the newest step attempt. */
  fence: number;
  /** Commits so far. Each holds one segment of the reply's chunks. */
  segmentCount: number;
  /** The newest segment. Earlier ones are SegmentRecords. */
  segment?: Content;
  /** The fences of the attempts since the last commit, by the step that they were sent to run. */
  attempts?: Record<string, number[]>;
  retry: RetryState;
  steps: StepRecord[];
  /** The tool calls of the newest step. */
  calls: CallRecord[];
  outcome?: TurnOutcome;
  replyPosition?: number;
}

export interface RetryState {
  /** Attempts that do not count against the current model's retries. */
  excused: number;
  /** The length of the step's text when it last grew. */
  textLength: number;
  /** 0 is the agent's model, then come its fallbacks. */
  modelIndex: number;
  /** Attempts known to have cost no tokens. */
  unbilled: number;
}

export interface StepRecord {
  provider: string;
  modelId: string;
  finishReason: FinishReason | null;
  usage: Usage;
}

export interface CallRecord {
  toolName: string;
  fence: number;
  /** The attempt that runs now, or comes next. From 1. */
  attempt: number;
  /** Set while an attempt runs, and renewed to show that its worker lives. */
  aliveAt?: Date;
  result?: Content;
}

/** Part of a reply that is still running. It is removed when the message is stored. */
export interface SegmentRecord extends SessionRef, Versioned {
  turn: number;
  index: number;
  content: Content;
}

export interface AgentRecord extends Versioned {
  tenant: string;
  taskQueue: string;
  summary: AgentSummary;
  seenAt: Date;
}
