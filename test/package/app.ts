// A user's project outside the checkout, with Everturn installed in it.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { packageFile } from '../../src/cli/package-files.js';
import { ECHO_AGENT } from '../setup/support/chat.js';
import type { Sandbox } from '../setup/support/sandbox.js';

export function versionOf(folder: string): string {
  return JSON.parse(readFileSync(packageFile(`${folder}/package.json`), 'utf8')).version;
}

/** Runs a program to its end, which must be a success, and gives what it printed. */
export async function succeed(box: Sandbox, program: string, ...args: string[]): Promise<string> {
  const command = box.run(program, args);
  assert.equal(await command.exited, 0, command.output);
  return command.stdout;
}

export async function installInto(box: Sandbox, source: string, ...others: string[]) {
  // No "type": "module", as `npm init` leaves it.
  box.write('package.json', '{ "name": "my-app", "private": true }');
  box.write('agents.ts', ECHO_AGENT);
  const pinned = ['ai', ...others].map((name) => `${name}@${versionOf(`node_modules/${name}`)}`);
  const quiet = ['--prefer-offline', '--no-audit', '--no-fund'];
  await succeed(box, 'npm', 'install', ...quiet, source, ...pinned);
}

/** Runs `everturn dev` as a user would. */
export function runDev(box: Sandbox) {
  const args = ['dev', '--agents', 'agents.ts', '--port', '0'];
  return box.run('npx', ['--no', '--', 'everturn', ...args]);
}

export async function assertServesDashboard(url: string, key: string) {
  const page = await (await fetch(`${url}/`)).text();
  assert.ok(!page.includes(key));
  const [, source = ''] = /<script[^>]* src="([^"]+)"/.exec(page) ?? [];
  const response = await fetch(new URL(source, `${url}/`));
  assert.match(response.headers.get('content-type') ?? '', /javascript/);
  await response.arrayBuffer();
}
