import type { OutEntry } from '../protocol/out.js';
import type { TurnOutcome } from '../protocol/outcome.js';
import type { Agent } from '../sdk/define-agent.js';
import type { Content, SessionRecord, StepRecord, TurnRecord } from '../storage/records.js';
import type { SegmentCall } from '../storage/segments.js';
import type { Attempt } from './attempt.js';
import type { Draft } from './draft.js';
import type { OutSender } from './out-sender.js';
import type { LoadedTurn } from './turn-loader.js';

/** A turn that a step attempt has claimed. */
export interface ClaimedTurn {
  attempt: Attempt;
  session: SessionRecord;
  record: TurnRecord;
  sender: OutSender;
  /** Earlier attempts at this step. */
  failedAttempts: number;
}

/** A chat's turn, loaded and open for writing. */
export interface OpenTurn extends ClaimedTurn, LoadedTurn {
  /** Absent when this worker has not loaded the session's agent. */
  agent: Agent | undefined;
  draft: Draft;
}

/** What a step has to commit. Without an outcome, the turn goes on. */
export interface StepConclusion {
  calls: SegmentCall[];
  outcome?: TurnOutcome;
  step?: StepRecord;
  /** What viewers get once the turn is stored, ahead of `turn-complete`. */
  ending?: OutEntry[];
  replyPosition?: number;
  state?: Content;
}
