import type { Verdict } from './checker.js';
import type { Evidence } from './evidence.js';

const COMPLETED_TURNS_A_MINUTE = 50;
const FAULTS_A_MINUTE = 10;
const DETAILS_A_COUNT = 20;
const DETAIL_CHARS = 800;

/** Prints the figures and the violations. True when the run has passed. */
export function report(evidence: Evidence, verdict: Verdict, minutes: number) {
  const { views, faults, modelRequests, toolRuns, outRecords, reloads } = evidence;
  const { turns, violations, withinLimit } = verdict;

  tally(
    'Turns',
    turns.map(({ outcome, errorCode }) => (errorCode ? `failed: ${errorCode}` : outcome)),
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
    'Streams',
    views.map(({ input, end }) => `${input ? 'sent' : 'resumed'}, ${end}`),
  );
  table('Also compared', [
    ['reloads', reloads.length],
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
  const work: [what: string, done: number, least: number][] = [
    ['completed turns', completed, Math.ceil(minutes * COMPLETED_TURNS_A_MINUTE)],
    ['faults', faults.length, Math.floor(minutes * FAULTS_A_MINUTE)],
    ['tool runs', toolRuns.length, 1],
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
