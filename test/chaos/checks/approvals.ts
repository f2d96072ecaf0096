import type { Decision, Evidence } from '../evidence.js';
import { branchOf, labelOf, lastApprovalsOf, toolPartsIn, type Turn } from './turns.js';

/** A call that needs an approval, and was denied, left unanswered, or approved too late. */
export function unapprovedRuns({ scripts, toolRuns, decisions }: Evidence) {
  const calls = Object.values(scripts).flatMap((steps) => steps.flatMap((step) => step.calls));
  const guarded = new Set(calls.filter(({ tool }) => tool === 'guarded').map(({ label }) => label));
  for (const { label, approved, overturns } of decisions)
    if (approved && !overturns) guarded.delete(label);
  return toolRuns.filter(({ label }) => guarded.has(label)).map(({ label }) => `${label} ran`);
}

/** The first decision on a call holds, and so does the denial that a new message stands for. */
export function lostDecisions({ decisions, histories }: Evidence, turns: Turn[]) {
  const turnOf = new Map(turns.map((turn) => [turn.input.id, turn]));
  const ofDecisions = decisions.flatMap((decision) => {
    const fault = faultOf(decision, turnOf.get(decision.input)!);
    return fault ? `${decision.label} ${fault}` : [];
  });

  const accepted = new Set(
    decisions.filter(({ answer }) => answer === 'accepted').map(({ toolCallId }) => toolCallId),
  );
  const stalled = turns
    .filter(
      ({ paused, reply }) =>
        paused && lastApprovalsOf(reply!).every((call) => accepted.has(call.toolCallId)),
    )
    .map(({ input }) => `${input.id} had all its decisions, and did not go on`);

  const leftOpen = histories.flatMap((history) =>
    history.messages
      .slice(0, -1)
      .flatMap(toolPartsIn)
      .filter(({ state }) => state.startsWith('approval-'))
      .map((call) => `${labelOf(call)} still waits, though ${branchOf(history)} went on`),
  );
  return [...ofDecisions, ...stalled, ...leftOpen];
}

function faultOf({ toolCallId, approved, overturns, answer }: Decision, turn: Turn) {
  if (overturns) return answer === 'accepted' && 'was decided a second time';
  if (!answer) return 'got no answer to its decision';
  const call = toolPartsIn(turn.reply).find((part) => part.toolCallId === toolCallId);
  if (!call) return 'is not in the reply any more';
  if (call.state === 'approval-requested') return `still waits, and its decision was ${answer}`;
  if (answer === 'refused') return false;
  if (call.approval?.approved !== approved || (call.state === 'output-denied') === approved)
    return `was ${approved ? 'approved' : 'denied'}, and the reply says otherwise`;
  // A batch holds an approved call for as long as another is undecided.
  const mayBeHeld = turn.paused && lastApprovalsOf(turn.reply!).includes(call);
  const neverRan = call.state === 'approval-responded' || call.errorText?.includes('did not run');
  return neverRan && turn.outcome === 'completed' && !mayBeHeld && 'was approved, and never ran';
}
