import { mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { provideChromium } from './lib/chromium.js';
import { prepare } from './lib/prepare.js';
import { handOverToNode, run, say } from './lib/project.js';

const MOCHA = 'node_modules/mocha/bin/mocha.js';
/**
 * Tests mostly wait, so they run in lanes side by side, each on services of its own. The folders
 * not named make a third lane. A fourth would starve the others on two cores.
 */
const LANES = [
  ['test/control', 'test/loop', 'test/sandbox', 'test/in-process'],
  ['test/waits', 'test/plugins', 'test/json', 'test/failures'],
];
/**
 * These start many processes or move much data. `--long` runs them, and nothing else does.
 * Only two lanes: many of them shorten the heartbeat timeout, which a starved worker then misses.
 */
const LONG_LANES = [
  [
    'test/setup',
    'test/upgrades',
    'test/kit',
    'test/in-process/both-worlds.test.ts',
    'test/docs',
    'test/failures/sizes.test.ts',
    'test/time',
    'test/scale',
    'test/deployment',
    'test/examples',
    'test/embedding',
  ],
  [
    'test/failures/worker-crash.test.ts',
    'test/failures/hook-crash.test.ts',
    'test/failures/worker-freeze.test.ts',
    'test/failures/deploy.test.ts',
    'test/failures/head-start.test.ts',
    'test/failures/outages.test.ts',
    'test/page',
    'test/a2a',
    'test/cli',
    'test/telemetry',
    'test/waits/crash.test.ts',
    'test/plugins/crash.test.ts',
    'test/sandbox/hosts.test.ts',
  ],
];
const GIT_URL_TEST = 'test/package/git-url.test.ts';
/** `--package` runs these, which mostly wait for npm or the compiler. */
const PACKAGE_LANES = [['test/package', '--ignore', GIT_URL_TEST], [GIT_URL_TEST]];
const SUITES = new Map([
  ['--long', LONG_LANES],
  ['--package', PACKAGE_LANES],
]);

await prepare();
const env = {
  ...process.env,
  CHROMIUM_PATH: await provideChromium(),
  // One pinned version of the time-skipping server on every machine. Its first test fetches it.
  EVERTURN_TEST_SERVER: process.env.EVERTURN_TEST_SERVER || 'maven',
};
const args = process.argv.slice(2);
const suite = SUITES.get(args.join());
if (args.length > 0 && !suite) await handOverToNode([MOCHA, ...args], env);

const folder = mkdtempSync(join(tmpdir(), 'everturn-tests-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

async function runMocha(name, mochaArgs, output) {
  const countsFile = join(folder, name);
  writeFileSync(countsFile, '0 0');
  const options = {
    stdio: ['ignore', output, output],
    env: { ...env, TEST_COUNTS_FILE: countsFile },
  };
  const code = await run(process.execPath, [MOCHA, ...mochaArgs], options);
  const [passed, failed] = readFileSync(countsFile, 'utf8').split(' ').map(Number);
  // A run that broke off has failed, whatever it had counted.
  return { passed, failed: failed || Number(code !== 0) };
}

const without = (paths) =>
  paths.flat().flatMap((path) => ['--ignore', path.endsWith('.ts') ? path : `${path}/**`]);
const [first, ...others] = suite ?? [without(LANES), ...LANES];
const ignored = suite ? [] : without([...LONG_LANES, 'test/package']);
const lanes = others.map((folders, index) => {
  const report = join(folder, `report-${index}`);
  const ended = runMocha(`lane-${index}`, [...folders, ...ignored], openSync(report, 'w'));
  return { folders, report, ended };
});
let { passed, failed } = await runMocha('first', [...first, ...ignored], 1);
for (const { folders, report, ended } of lanes) {
  say(`Waiting for ${folders.join(', ')}, which ran meanwhile`);
  const counts = await ended;
  process.stdout.write(readFileSync(report));
  passed += counts.passed;
  failed += counts.failed;
}

console.log(`${passed} passed, ${failed} failed`);
if (process.env.TEST_COUNTS_FILE)
  writeFileSync(process.env.TEST_COUNTS_FILE, `${passed} ${failed}\n`);
process.exitCode = failed > 0 ? 1 : 0;
