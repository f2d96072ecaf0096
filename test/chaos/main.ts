// Kills things under running chats, then counts what went wrong. docs/chaos.md describes it.
import { randomInt } from 'node:crypto';
import { mkdtemp, writeFile } from 'node:fs/promises';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { check } from './checker.js';
import { Cluster } from './cluster.js';
import { Dice } from './dice.js';
import { Evidence } from './evidence.js';
import { report } from './report.js';
import { runChaos, USERS } from './run.js';

const PROGRESS_EVERY_MS = 15_000;
const MAX_MINUTES = 120;

function readOptions() {
  try {
    const { values } = parseArgs({
      options: {
        seed: { type: 'string', default: String(randomInt(1_000_000)) },
        minutes: { type: 'string', default: '1' },
      },
    });
    const minutes = Number(values.minutes);
    if (!/^\d+$/.test(values.seed)) throw new Error('--seed must be a whole number.');
    if (!(minutes > 0 && minutes <= MAX_MINUTES))
      throw new Error(`--minutes must be above 0 and at most ${MAX_MINUTES}.`);
    return { seed: values.seed, minutes };
  } catch (error) {
    console.error(`${(error as Error).message}\nUsage: npm run chaos -- --seed N --minutes M`);
    process.exit(2);
  }
}

async function keepForStudy(violations: object) {
  const folder = await mkdtemp(join(tmpdir(), `everturn-chaos-${seed}-`));
  await writeFile(join(folder, 'evidence.json'), JSON.stringify(evidence));
  await writeFile(join(folder, 'violations.json'), JSON.stringify(violations, null, 2));
  await cluster.saveLogs(folder);
  return folder;
}

const { seed, minutes } = readOptions();
const evidence = new Evidence();
const cluster = new Cluster(evidence);
// A frozen worker would outlive a plain Ctrl-C.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  const exit = () => process.exit(128 + constants.signals[signal]);
  process.on(signal, () => void cluster.stop().finally(exit));
}

console.error(`Seed ${seed}: ${USERS} chats at a time, with faults for ${minutes} min`);
const startedAt = Date.now();
const progress = setInterval(() => {
  const seconds = Math.round((Date.now() - startedAt) / 1000);
  console.error(
    `  ${seconds} s: ${evidence.inputs.length} inputs, ${evidence.faults.length} faults`,
  );
}, PROGRESS_EVERY_MS);

let passed = false;
let violations = {};
try {
  await cluster.start();
  await runChaos(cluster, evidence, new Dice(seed), minutes * 60_000);
  const verdict = check(evidence);
  violations = verdict.violations;
  passed = report(evidence, verdict, minutes);
} catch (error) {
  console.error(error);
}
clearInterval(progress);
try {
  if (passed) console.log(`\nSeed ${seed} passed.`);
  else console.log(`\nSeed ${seed} failed. Logs and evidence: ${await keepForStudy(violations)}`);
} finally {
  await cluster.stop();
}
process.exit(passed ? 0 : 1);
