import { isSilent } from '../protocol/input.js';
import type { OutEntry } from '../protocol/out.js';
import { asToolPart, type ToolPart } from '../protocol/reply.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import type { SegmentCall, StepNotes } from '../storage/segments.js';
import type { Commit } from '../storage/turns.js';
import type { Attempt } from './attempt.js';
import { HookRunner } from './context/hook-runner.js';
import { surroundingsOf } from './context/surroundings.js';
import { Tasks } from './context/tasks.js';
import { Draft } from './draft.js';
import type { OutSender } from './out-sender.js';
import { agentOf } from './runtime.js';
import { replyOf, type LoadedTurn } from './turn-loader.js';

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
export interface OpenTurn
  extends ClaimedTurn, LoadedTurn, Omit<Awaited<ReturnType<typeof surroundingsOf>>, 'clientData'> {
  /** When this worker has not loaded the session's agent, `agent` has nothing but its id. */
  agentIsLoaded: boolean;
  /** The calls that the turn answers, with their decisions. */
  answeredCalls: ToolPart[];
  draft: Draft;
  hooks: HookRunner;
  tasks: Tasks;
}

/** What a step has to commit. Without an outcome, the turn goes on. */
export interface StepConclusion extends Omit<Commit, 'calls' | 'segment' | 'outFirst'> {
  calls: SegmentCall[];
  notes?: StepNotes;
  /** What viewers get once the turn is stored, ahead of `turn-complete`. */
  ending?: OutEntry[];
}

export async function openTurn(claimed: ClaimedTurn, opening: Promise<void>): Promise<OpenTurn> {
  const { attempt, session, record, sender } = claimed;
  const { runtime, persist } = attempt;
  const [loaded] = await Promise.all([persist(() => runtime.turns.load(session, record)), opening]);
  const draft = new Draft(replyOf(loaded), (body) => sender.write({ kind: 'data', body }));
  for (const { kind, body } of sender.records) if (kind === 'data') draft.adopt(body);

  const agent = agentOf(runtime, session);
  const around = await surroundingsOf(
    runtime,
    agent ?? { id: session.agentId },
    session,
    record,
    loaded,
  );
  const isShown = !isSilent(record) && record.kind !== 'close';
  const hooks = new HookRunner(claimed, loaded.journal, around, isShown ? draft : undefined);
  const { base, callIds = [] } = loaded.answered ?? {};
  return {
    ...claimed,
    ...around,
    ...loaded,
    agentIsLoaded: agent !== undefined,
    answeredCalls: callIds.map((id) =>
      base!.parts.map(asToolPart).findLast((call) => call?.toolCallId === id)!,
    ),
    draft,
    hooks,
    tasks: new Tasks(hooks),
  };
}
