import type { Agent } from '../sdk/define-agent.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import type { Attempt } from './attempt.js';
import type { Draft } from './draft.js';
import type { OutSender } from './out-sender.js';
import type { LoadedTurn } from './turn-loader.js';

/** A turn that a step attempt has claimed, loaded and opened for writing. */
export interface OpenTurn extends LoadedTurn {
  attempt: Attempt;
  session: SessionRecord;
  record: TurnRecord;
  /** Absent when this worker has not loaded the session's agent. */
  agent: Agent | undefined;
  sender: OutSender;
  draft: Draft;
  /** Earlier attempts at this step. */
  failedAttempts: number;
}
