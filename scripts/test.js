import { mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { provideChromium } from './lib/chromium.js';
import { prepare } from './lib/prepare.js';
import { handOverToNode, run, say } from './lib/project.js';

const MOCHA = 'node_modules/mocha/bin/mocha.js';
/** These mostly wait for timeouts, so they run beside the others, on services of their own. */
const SLOW = 'test/failures';

await prepare();
const env = { ...process.env, CHROMIUM_PATH: await provideChromium() };
const args = process.argv.slice(2);
if (args.length > 0) await handOverToNode([MOCHA, ...args], env);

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

const slowReport = join(folder, 'report');
const slowRun = runMocha('slow', [SLOW], openSync(slowReport, 'w'));
const others = await runMocha('others', ['--ignore', `${SLOW}/**`], 1);
say(`Waiting for ${SLOW}, which has run meanwhile`);
const slow = await slowRun;
process.stdout.write(readFileSync(slowReport));

const [passed, failed] = [others.passed + slow.passed, others.failed + slow.failed];
console.log(`${passed} passed, ${failed} failed`);
if (process.env.TEST_COUNTS_FILE)
  writeFileSync(process.env.TEST_COUNTS_FILE, `${passed} ${failed}\n`);
process.exitCode = failed > 0 ? 1 : 0;
