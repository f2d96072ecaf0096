// Judges a run by its evidence alone. It shares no code with what it judges.
import type { Evidence } from './evidence.js';
import { lostDecisions, unapprovedRuns } from './checks/approvals.js';
import { lostAlternatives } from './checks/branches.js';
import {
  falseCommandResults,
  repeatedCommands,
  repeatedLiveOutput,
  untoldLosses,
} from './checks/commands.js';
import { lostErrandResults, mistimedErrands } from './checks/errands.js';
import { disorderedInputs, lostInputs, unendedTurns, unaskedStops } from './checks/inputs.js';
import { numbersThatWentBack } from './checks/record-numbers.js';
import { doubledSideEffects, falseToolResults } from './checks/side-effects.js';
import { misplacedSteering } from './checks/steering.js';
import { missingText, repeatedText } from './checks/text.js';
import { turnsOf } from './checks/turns.js';
import { compareViews } from './checks/views.js';

export function check(evidence: Evidence) {
  const turns = turnsOf(evidence);
  const views = compareViews(evidence, turns);
  const violations = {
    'lost inputs': lostInputs(evidence, turns),
    'inputs answered twice or out of order': disorderedInputs(evidence, turns),
    'steering that went astray': misplacedSteering(evidence, turns),
    'repeated text': turns.flatMap(repeatedText),
    'missing text': turns.flatMap(missingText),
    'doubled side effects': doubledSideEffects(evidence, turns),
    'false tool results': falseToolResults(evidence, turns),
    'commands run twice': repeatedCommands(evidence),
    'false command results': falseCommandResults(evidence, turns),
    'repeated live output': repeatedLiveOutput(evidence),
    'files lost untold': untoldLosses(evidence, turns),
    'processes left': evidence.processesLeft,
    'calls run without approval': unapprovedRuns(evidence),
    'decisions lost or overturned': lostDecisions(evidence, turns),
    'lost alternatives': lostAlternatives(evidence),
    'waits resumed twice or early': mistimedErrands(evidence),
    'results of waits lost or doubled': lostErrandResults(evidence),
    'sub-agents left': evidence.subAgentsLeft,
    'turns that never ended': unendedTurns(evidence, turns),
    'turns stopped unasked': unaskedStops(turns),
    'views that differ': views.different,
    'prompts rejected': evidence.rejectedPrompts,
    'record numbers that went back': numbersThatWentBack(evidence),
    'bad answers': evidence.badAnswers,
    'process failures': evidence.processFailures,
  };
  return { turns, violations, withinLimit: views.withinLimit };
}

export type Verdict = ReturnType<typeof check>;
