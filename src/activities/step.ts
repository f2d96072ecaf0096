import type { UIMessageChunk } from 'ai';
import { asToolPart, hasResult } from '../protocol/reply.js';
import type { StepVerdict } from '../protocol/workflow.js';
import { loadContent, storeContent } from '../storage/content.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import { archiveSegment, tidyTurn, type Segment } from '../storage/segments.js';
import { findSession } from '../storage/sessions.js';
import { claimTurn, commitStep } from '../storage/turns.js';
import type { Attempt } from './attempt.js';
import { failToolPart, NEVER_RAN, OUTCOME_UNKNOWN } from './interruptions.js';
import { takeModelStep } from './model-step.js';
import type { OpenTurn } from './open-turn.js';
import { OutSender } from './out-sender.js';
import { publishTurn } from './publish-turn.js';

/**
 * Takes a turn one step further. It goes by what is stored, not by what it was asked, so running
 * it again at any point is safe.
 */
export async function runStep(attempt: Attempt): Promise<StepVerdict> {
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  const [record, session] = await persist(() =>
    Promise.all([claimTurn(db, claim), findSession(db, claim)]),
  );
  if (!record || !session) return { done: true };
  const done = {
    done: true,
    turnTimeoutMs: runtime.agents.get(session.agentId)?.turnTimeout,
  } as const;

  if (session.turnsCompleted > claim.turn) {
    await persist(() => tidyTurn(db, record));
    return done;
  }
  if (!record.outcome && record.segmentCount !== claim.step) return callsToRun(record);

  const turn = await openTurn(attempt, session, record);
  const committed = record.outcome ? record : await advance(turn);
  if (!committed.outcome) return callsToRun(committed);
  await publishTurn(turn, committed, committed.outcome);
  return done;
}

function callsToRun({ segmentCount, calls }: TurnRecord): StepVerdict {
  const open = calls.flatMap(({ toolName, result }, call) => (result ? [] : [{ call, toolName }]));
  return { done: false, step: segmentCount - 1, calls: open };
}

async function openTurn(
  attempt: Attempt,
  session: SessionRecord,
  record: TurnRecord,
): Promise<OpenTurn> {
  const { runtime, claim, persist } = attempt;
  const failedAttempts = (record.attempts?.[claim.step]?.length ?? 1) - 1;
  const loaded = await persist(() => runtime.turns.load(session, record));
  const sender = new OutSender(attempt, record, loaded.segments);
  await sender.open(session, record.segmentCount === 0 && failedAttempts === 0);
  const agent = runtime.agents.get(session.agentId);
  return {
    ...loaded,
    attempt,
    session,
    record,
    agent,
    sender,
    draft: sender.draft,
    failedAttempts,
  };
}

async function advance(turn: OpenTurn): Promise<TurnRecord> {
  const { attempt, record, session, draft } = turn;
  const { runtime, claim, persist } = attempt;
  const { db } = runtime;
  if (!draft.reply.id) draft.write({ type: 'start', messageId: record.replyId });
  await showToolResults(turn);

  const [{ calls, outcome, step }] = await Promise.all([
    takeModelStep(turn),
    persist(() => archiveSegment(db, record)),
  ]);
  await turn.sender.flush();

  const chunksAndCalls: Segment = { chunks: draft.uncommitted, calls };
  const segment = await persist(() =>
    storeContent(db, claim, chunksAndCalls, { scratchOfTurn: claim.turn }),
  );
  return persist(() =>
    commitStep(db, claim, record, {
      segment,
      step,
      calls: calls.map(({ toolName }) => ({ toolName, fence: 0, attempt: 1 })),
      ...(outcome && { outcome, replyPosition: session.messageCount + turn.added.length }),
    }),
  );
}

/** A tool shows its own result, but it may have died first, or never have got one. */
async function showToolResults({ attempt, record, segments, draft }: OpenTurn): Promise<void> {
  const committedTools = draft.reply.parts.slice(0, draft.firstNewPart).map(asToolPart);
  for (const [index, { result, aliveAt, attempt: tries }] of record.calls.entries()) {
    const toolCallId = segments.at(-1)?.calls[index]?.toolCallId;
    const part = committedTools.findLast((tool) => tool && tool.toolCallId === toolCallId);
    if (!part || hasResult(part)) continue;
    if (result)
      draft.write(
        await attempt.persist(() => loadContent<UIMessageChunk>(attempt.runtime.db, result)),
      );
    else failToolPart(draft, part, aliveAt || tries > 1 ? OUTCOME_UNKNOWN : NEVER_RAN);
  }
}
