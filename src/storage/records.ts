// The shapes of what MongoDB holds. docs/upgrades.md says how to change them.
// A field whose name ends in `Json` holds JSON text, which keeps every key and character.
import type { FinishReason } from 'ai';
import type { AgentSummary } from '../protocol/chat-responses.js';
import type { SessionRef } from '../protocol/ids.js';
import type { TurnKind } from '../protocol/input.js';
import type { TurnOutcome } from '../protocol/outcome.js';
import type { Usage } from '../protocol/usage.js';

export const FORMAT_VERSION = 1;

interface Versioned {
  v: number;
}

/** Text, most often JSON: in the document, or in GridFS. */
export type Content = { json: string } | { fileId: string; bytes: number };

export interface SessionRecord extends SessionRef, Versioned {
  externalId?: string;
  /** Finds a repeated create that has no external id. */
  requestKey?: string;
  agentId: string;
  kind: AgentSummary['kind'];
  type: string;
  titleJson?: string;
  createdAt: Date;
  updatedAt: Date;
  expiresAt?: Date;
  closedAt?: Date;
  closedReasonJson?: string;
  /** Hides a session that is not whole yet, or deleted. The sweeper removes it at this time. */
  purgeAt?: Date;
  /** The position of the newest message on the current branch. */
  head: number | null;
  messageCount: number;
  /** Every earlier turn is finished, and its messages are in the tree. */
  turnsStored: number;
  /** The `.out` number of the last finished turn's last record, and that turn's `.in` number. */
  lastTurn?: { outSeq: number; inSeq: number };
  /** No new `.out` record may have a lower number. */
  outNext: number;
  /** Writers outside a turn that may hold a number which `outNext` does not cover yet. */
  outWriters?: string[];
  /** The head message's calls that wait for a client. */
  pendingJson?: string;
  /** The state of a session that is not a chat. */
  state?: Content;
  usage: Usage;
}

/** The fields that only the Sessions API reads. */
export interface SessionDetails extends SessionRecord {
  tagsJson: string[];
  configTagsJson: string[];
  metadataJson: string;
  triggerConfigJson: string;
}

/** A node of the message tree. It never changes, and its parent has a lower position. */
export interface MessageRecord extends SessionRef, Versioned {
  position: number;
  parent: number | null;
  /** Absent for an imported message. */
  turn?: number;
  messageId: string;
  role: 'user' | 'assistant' | 'system';
  content: Content;
}

/** One record of `.in`. What a session is created with has numbers below 0, which no reader gets. */
export interface InputDocument extends SessionRef, Versioned {
  seq: number;
  /** The turns that the inbox holds up to and including this record. */
  turnCount: number;
  /** Idempotency keys. No two records of a session share one. */
  keys: string[];
  body: Content;
  createdAt: Date;
  /** Absent when the record starts no turn. */
  kind?: TurnKind;
  /** The turn that a stop is meant for. */
  stops?: number;
}

/**
 * An input that starts a turn, with the turn's progress. Steps and tools commit to this one
 * document, so a condition on its fence shuts out a superseded attempt without a transaction.
 */
export interface TurnRecord extends InputDocument {
  kind: TurnKind;
  turn: number;
  replyId?: string;
  /** The user message that the turn answers. */
  messageId?: string;
  /** Tells a repeated edit or answer from a new one. */
  digest?: string;
  /** The ids of the calls that the turn answers. */
  answeredJson?: string;
  claimsJson?: string;
  /** When the sweeper signals the turn again. Absent once nothing is left to do. */
  wakeAt?: Date;
  /** The `.in` number of the turn's first stop. */
  stoppedAt?: number;
  startedAt?: Date;
  /** The fence of the newest step attempt. */
  fence: number;
  /** Commits so far. Each holds one segment of the turn's `.out` records. */
  segmentCount: number;
  /** The newest segment. Earlier ones are SegmentRecords. */
  segment?: SegmentSpan;
  /** The number of the turn's first record, once that is committed. */
  outFirst?: number;
  /** The fences of the attempts since the last commit, by the step that they were sent to run. */
  attempts?: Record<string, number[]>;
  retry: RetryState;
  steps: StepRecord[];
  /** The tool calls of the newest step. */
  calls: CallRecord[];
  outcome?: TurnOutcome;
  /** Absent when the turn adds nothing to the history. */
  replyPosition?: number;
  /** The state that the turn leaves, until the session has it. */
  state?: Content;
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
  /** The step's records up to the last attempt that ended on purpose. */
  shown?: SegmentSpan;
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

export interface SegmentSpan {
  /** The number of its last record. */
  last: number;
  content: Content;
}

/** A stretch of `.out`: what one step committed, or one record from outside any turn. */
export interface SegmentRecord extends SessionRef, SegmentSpan, Versioned {
  /** Records from outside a turn can fall between those of a step, so the two are read apart. */
  ofTurn: boolean;
  turn?: number;
  /** An operator's idempotency key. */
  key?: string;
  expireAt?: Date;
}

export interface AgentRecord extends Versioned {
  tenant: string;
  taskQueue: string;
  summary: AgentSummary;
  seenAt: Date;
}
