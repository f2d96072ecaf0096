// The shapes of what MongoDB holds. docs/upgrades.md says how to change them.
// A field whose name ends in `Json` holds JSON text, which keeps every key and character.
import type { FinishReason } from 'ai';
import type { AgentSummary } from '../protocol/chat-responses.js';
import type { SessionRef } from '../protocol/ids.js';
import type { TurnKind } from '../protocol/input.js';
import type { TurnOutcome } from '../protocol/outcome.js';
import type { PromptUse } from '../protocol/prompts.js';
import type { Usage } from '../protocol/usage.js';
import type { TurnEnd } from '../protocol/workflow.js';

export const FORMAT_VERSION = 1;

interface Versioned {
  v: number;
}

/** Text, most often JSON: in the document, or in GridFS. */
export type Content = { json: string } | { fileId: string; bytes: number };

export interface SessionRecord extends SessionRef, Versioned, ChatStanding {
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
  /** The worker that is offered its head starts, where that is not the usual one. */
  workerId?: string;
  state?: Content;
  /** What else a chat's turn leaves to the next, such as the summary. */
  memory?: Content;
  /** Counts the changes to a history page that are no turn's beginning or end. */
  touches?: number;
  /** The `key` of its sandbox, from the first use on. */
  sandboxKey?: string;
  /** One of its tools has returned a wait. Other sessions are spared the queries. */
  hasWaits?: boolean;
  /** Set while the last turn that a client has seen is one that failed. */
  failedAt?: Date;
  /** Of a sub-agent: the session and the wait that run it, and the levels that may follow below it. */
  parent?: { sessionId: string; waitId: string; turn: number; depthLeft: number };
  usage: Usage;
}

/** What each turn of a chat sets anew, or else removes. */
export interface ChatStanding {
  /** The head message's calls that wait for a client. */
  pendingJson?: string;
  /** Set while there are such calls. */
  pendingSince?: Date;
  suspendAt?: Date;
  /** When to try the app's storage again. */
  saveAt?: Date;
  /** The first of these two and the pending calls' time limits. */
  alarmAt?: Date;
  /** The fields of the state that clients see. */
  sharedFields?: string[];
  /** It has had turns, but `onChatStart` is still to come. */
  unstarted?: true;
  /** The app holds the history. The branch is empty, or one reply with pending calls. */
  external?: true;
}

/** The fields that only the Sessions API reads. */
export interface SessionDetails extends SessionRecord {
  tagsJson: string[];
  configTagsJson: string[];
  metadataJson: string;
  triggerConfigJson: string;
  /** Tells a repeated fork from another. */
  forkOf?: { sessionId: string; position: number };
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
  /** The id that the API gave the reply, before the agent gave it another. */
  firstReplyId?: string;
  /** The user message that the turn answers. */
  messageId?: string;
  /** Tells a repeated edit or answer from a new one. */
  digest?: string;
  /** The ids of the calls that the turn answers. */
  answeredJson?: string;
  prompts?: PromptUse[];
  claimsJson?: string;
  /** Set for answers that did not come from the chat: by the `answers` route, or by a time limit. */
  source?: 'key' | 'token' | 'timeout';
  /** The app's server has sent the start of the reply with the message. */
  handedOver?: true;
  /** The message was refused or withdrawn before, and is sent again. */
  resent?: true;
  /** The background wait whose result or question the message brings. */
  waitId?: string;
  /** The message may join an earlier turn's reply. */
  steer?: true;
  /** A later turn has asked to join this one. */
  steerable?: true;
  /** The turn that has claimed this one's message. It holds unless that turn ends without it. */
  takenBy?: number;
  /** The turn has nothing left to do. */
  skipped?: 'steered' | 'withdrawn';
  /** When the sweeper signals the turn again. Absent once nothing is left to do. */
  wakeAt?: Date;
  /** The `.in` number of the turn's first stop. */
  stoppedAt?: number;
  startedAt?: Date;
  firstTextAt?: Date;
  endedAt?: Date;
  /** It is in the sums over all turns. */
  counted?: true;
  trace?: TraceOrigin;
  /** The fence of the newest step attempt. */
  fence: number;
  /** When the lead that has the turn last showed life, by MongoDB's clock. */
  leadAt?: Date;
  /** When the step that failed under a lead is to be tried again. */
  leadRetry?: { at: Date; reason: string };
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
  sequential?: boolean;
  /** Of those calls that wait. */
  waiting?: {
    since?: Date;
    until?: Date;
    /** Why a call has left its wait in the background. */
    yielded?: 'input' | 'answers';
  };
  /** What earlier steps have spent on waits, which no time limit counts. */
  waitedMs?: number;
  /** The waits of the sub-agents that it has started, and by those what each has used. */
  children?: string[];
  childUsage?: Record<string, Usage>;
  /** Model calls that are no step: those of compaction. */
  sideCalls?: StepRecord[];
  /** The hooks, tools and tasks that have finished, in order, until the turn is stored. */
  journal?: JournalRecord[];
  /** Viewers have been shown what this many of them wrote. */
  journalShown?: number;
  /** The `.in` number of the last message that the turn answers, steering included. */
  answeredUpTo?: number;
  /** How the turn ends, once its last hooks have run. */
  concluded?: TurnOutcome;
  outcome?: TurnOutcome;
  /** Absent when the turn has no reply. */
  replyPosition?: number;
  /** The turn has no reply, but changes the history. */
  rewrites?: true;
  /** These three are what the turn leaves to the session. */
  state?: Content;
  memory?: Content;
  standing?: ChatStanding;
  /** What the workflow is to be told. */
  run?: Pick<TurnEnd, 'turnTimeoutMs' | 'endsRun'>;
  /** The app has the turn's content, and Everturn's copy goes at this time. */
  eraseAt?: Date;
}

/** The span that a turn's trace goes on from. */
export interface TraceOrigin {
  traceId: string;
  spanId: string;
  traceFlags: number;
  /** As in the `tracestate` header. */
  state: string;
}

export interface JournalRecord {
  key: string;
  content: Content;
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
  /** The size that compaction took the prompt for, in tokens. */
  promptEstimate?: number;
}

export interface CallRecord {
  toolName: string;
  fence: number;
  /** When a call that failed under a lead is to be tried again. */
  notBefore?: Date;
  /** The attempt that runs now, or comes next. From 1. */
  attempt: number;
  /** Set while an attempt runs, and renewed to show that its worker lives. */
  aliveAt?: Date;
  /** For a command: the sandbox, its epoch and its host's boot, written before the command starts there. */
  place?: string;
  /** The wait that `execute` has returned. */
  waitId?: string;
  /** Nothing happens in the call until that wait has news. */
  asleep?: boolean;
  /** From then on, input behind the turn sends its wait to the background. */
  givesWayAt?: Date;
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
  profileJson?: string;
  seenAt: Date;
  /** Set while no live worker has it. From then on it counts as removed. */
  goneAt?: Date;
}
