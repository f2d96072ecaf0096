import type { Verdict } from './checker.js';
import { commandsOf, lossesIn } from './checks/commands.js';
import { resultsOf } from './checks/errands.js';
import type { Evidence } from './evidence.js';

const COMPLETED_TURNS_A_MINUTE = 50;
const FAULTS_A_MINUTE = 10;
const DETAILS_A_COUNT = 20;
const DETAIL_CHARS = 800;

/** Prints the figures and the violations. True when the run has passed. */
export function report(evidence: Evidence, verdict: Verdict, minutes: number) {
  const { views, faults, modelRequests, toolRuns, outRecords, reloads, decisions, revisits } =
    evidence;
  const { turns, violations, withinLimit } = verdict;
  const commands = commandsOf(turns).filter(({ results }) => results.length > 0);
  const watched = views.filter(({ liveOutput }) => liveOutput).length;

  tally(
    'Turns',
    turns.map(({ outcome, errorCode }) => (errorCode ? `failed: ${errorCode}` : outcome)),
  );
  tally(
    'Inputs',
    turns.map(({ input: { kind }, outcome }) =>
      kind === 'steer' && outcome !== 'steered' ? 'steer, with a reply of its own' : kind,
    ),
  );
  tally(
    'Decisions',
    decisions.map(
      ({ approved, overturns, answer = 'no answer' }) =>
        `${overturns ? 'change of mind' : approved ? 'approval' : 'denial'}, ${answer}`,
    ),
  );
  tally(
    'Faults',
    faults.map(({ kind }) => kind),
  );
  tally(
    'Model requests',
    modelRequests.map(({ fault }) => fault ?? 'no provider fault'),
  );
  tally(
    'Continuations',
    modelRequests.flatMap(({ resumed }) => resumed ?? []),
  );
  tally(
    'Tool runs',
    toolRuns.map(({ retrySafe, attempt }) =>
      !retrySafe ? 'at most once' : attempt > 1 ? 'retry-safe, again' : 'retry-safe',
    ),
  );
  tally(
    'Commands',
    commands.map(({ command, results, output, exited }) =>
      exited
        ? `${command.lines > 1 ? 'long' : 'short'}, with an exit code`
        : (output?.endedBy ?? String(results[0]!.errorText).split(/[.,]/)[0]!),
    ),
  );
  tally(
    'Errands',
    evidence.errands.map(({ tool, depth }) => `${tool}${depth > 0 ? ', in a sub-agent' : ''}`),
  );
  tally(
    'Their results',
    evidence.errands.map((errand) => {
      const [result = ''] = resultsOf(errand);
      if (!result.includes('done ')) return errand.stopAsked ? 'stopped' : 'a fault was told';
      return result.startsWith('[') ? 'from the background' : 'in the reply';
    }),
  );
  tally(
    'Streams',
    views.map(({ input, end }) => `${input ? 'sent' : 'resumed'}, ${end}`),
  );
  table('Also compared', [
    ['reloads', reloads.length],
    ['branches that were left', revisits.length],
    ['replies left at a request for approval', turns.filter(({ paused }) => paused).length],
    ['streams with live output', watched],
    ['notices of lost files', turns.flatMap(lossesIn).length],
    ['.out records', outRecords.length],
  ]);
  table("Within the documented limit (a step's worker and Redis's data lost together)", [
    ['turns with text generated anew', new Set(withinLimit.map(({ input }) => input)).size],
    ['viewers disconnected', withinLimit.filter(({ view }) => view.end === 'broken').length],
  ]);
  table(
    'Violations',
    Object.entries(violations).map(([name, found]) => [name, found.length]),
  );

  const broken = Object.entries(violations).filter(([, found]) => found.length > 0);
  for (const [name, found] of broken) {
    console.log(`\n${name}:`);
    for (const detail of found.slice(0, DETAILS_A_COUNT))
      console.log(`  ${detail.slice(0, DETAIL_CHARS)}`);
    if (found.length > DETAILS_A_COUNT) console.log(`  and ${found.length - DETAILS_A_COUNT} more`);
  }

  // Counts of zero prove nothing about a run in which nothing happened.
  const completed = turns.filter(({ outcome }) => outcome === 'completed').length;
  const done = evidence.errands.filter(({ effects }) => effects.length > 0);
  const work: [what: string, done: number, least: number][] = [
    ['completed turns', completed, Math.ceil(minutes * COMPLETED_TURNS_A_MINUTE)],
    ['faults', faults.length, Math.floor(minutes * FAULTS_A_MINUTE)],
    ['tool runs', toolRuns.length, 1],
    ['commands with an exit code', commands.filter(({ exited }) => exited).length, 1],
    ['streams with live output', watched, 1],
    ['decisions', decisions.filter(({ answer }) => answer === 'accepted').length, 1],
    ['steered replies', turns.filter(({ takenIn }) => takenIn.length > 0).length, 1],
    ['waits that resumed', done.filter(({ tool }) => tool !== 'act').length, 1],
    ['sub-agents that took effect', done.filter(({ depth }) => depth > 0).length, 1],
    ['branches', revisits.length, 1],
    ['.out records', outRecords.length, turns.length],
  ];
  const lacking = work.filter(([, done, least]) => done < least);
  for (const [what, done, least] of lacking)
    console.log(`\nToo little happened: ${done} ${what}, and at least ${least} are needed.`);
  return broken.length === 0 && lacking.length === 0;
}

function tally(title: string, items: string[]) {
  const names = [...new Set(items)].sort();
  const count = (name: string) => items.filter((item) => item === name).length;
  table(
    `${title}: ${items.length}`,
    names.map((name) => [name, count(name)]),
  );
}

function table(title: string, rows: [name: string, count: number][]) {
  console.log(`\n${title}`);
  for (const [name, count] of rows) console.log(`${String(count).padStart(8)}  ${name}`);
}
