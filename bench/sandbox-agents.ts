import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { defineAgent, type Workspace } from 'everturn';
import { model } from './agent.js';
import { beside } from './figures.js';

const BUILD = `tar -xzf packages.tgz --no-same-owner && rm packages.tgz &&
node typescript/bin/tsc --strict --skipLibCheck --declaration \\
  --target es2022 --module nodenext --outDir built zod/src/v4/core/index.ts`;

/** Installs a compiler and builds a library, from this checkout's packages. */
async function run(workspace: Workspace): Promise<void> {
  const { stdout: packages } = await promisify(execFile)(
    'tar',
    ['-cz', '-C', beside('../node_modules'), 'typescript', 'zod/package.json', 'zod/src/v4'],
    { encoding: 'buffer', maxBuffer: Infinity },
  );
  await workspace.write('packages.tgz', packages);
  const { exitCode, stdout, stderr } = await workspace.exec(BUILD);
  assert.equal(exitCode, 0, stdout + stderr);
}

export default [
  defineAgent({ id: 'warm', model, sandbox: {} }),
  // A set-up runs once for an agent, so each sample has its own.
  ...Array.from({ length: Number(process.env.SET_UPS) }, (_, index) =>
    defineAgent({ id: `prepared-${index}`, model, sandbox: { setup: { version: 1, run } } }),
  ),
];
