// Runs tests on `ai` 7. They get a copy of the built package, below a folder whose node_modules
// has `ai` 7 and its providers. Every other package is found further up, in the checkout.
import { cpSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { installDependencies } from './lib/dependencies.js';
import { prepare } from './lib/prepare.js';
import { fail, root, run } from './lib/project.js';

const MIN_NODE = 22;
const NODE = { title: 'Node 22', program: 'node', condaPackage: 'nodejs=22.22.3' };
const COPIED = ['package.json', '.mocharc.json', 'tsconfig.json', 'README.md'].concat([
  'dist',
  'docker',
  'docs',
  'examples',
  'src',
  'temporal-config',
  'test',
]);
const CORE = JSON.parse(readFileSync(join(root, 'test/ai-7/core.json'), 'utf8'));

async function provideNode() {
  if (parseInt(process.versions.node) >= MIN_NODE) return process.execPath;
  const { programFromConda } = await import('../dist/cli/services/conda.js');
  return (
    (await programFromConda(NODE, { env: process.env, report: console.error })) ??
    fail(`ai 7 needs Node ${MIN_NODE}. Run this with it, or get micromamba, which can install it.`)
  );
}

await prepare();
const node = await provideNode();

const folder = join(root, '.everturn/ai-7');
const copy = join(folder, 'everturn');
mkdirSync(folder, { recursive: true });
for (const file of ['package.json', 'package-lock.json', '.npmrc'])
  cpSync(join(root, 'test/ai-7', file), join(folder, file));
await installDependencies(folder);
rmSync(copy, { recursive: true, force: true });
for (const path of COPIED) cpSync(join(root, path), join(copy, path), { recursive: true });
// It would make the tests beside it a package of their own, which cannot import `everturn`.
rmSync(join(copy, 'test/ai-7/package.json'));

const args = process.argv.length > 2 ? process.argv.slice(2) : CORE;
const env = {
  ...process.env,
  PATH: dirname(node) + delimiter + process.env.PATH,
  EVERTURN_TEST_SERVER: process.env.EVERTURN_TEST_SERVER || 'maven',
};
const mocha = join(root, 'node_modules/mocha/bin/mocha.js');
process.exitCode = await run(node, [mocha, ...args], { cwd: copy, stdio: 'inherit', env });
