import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, symlinkSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { dirname } from 'node:path';
import { packageFile } from '../../src/cli/package-files.js';
import { shellLine } from '../../src/cli/terminal/format.js';
import type { Command } from '../setup/support/command.js';
import { Sandbox } from '../setup/support/sandbox.js';
import { BUILT_COMMAND } from '../support/everturn-process.js';
import type { Stack } from '../support/stack.js';

/** It sets the clipboard and the title, clears the screen, rewrites a line and reverses text. */
export const ESCAPES = '\x1b]52;c;aGk=\x07\x1b]0;title\x07\x1b[2J\x9b1A\r\b\u202e';

export function assertInert(output: string) {
  // eslint-disable-next-line no-control-regex
  assert.doesNotMatch(output, /[\0-\x08\x0b-\x1f\x7f-\x9f\u202e]/);
}

export interface RunOptions {
  env?: NodeJS.ProcessEnv;
  input?: string | Buffer;
}

/** Somebody who runs the built command in a folder of their own. */
export class User extends Sandbox {
  /** With a cache folder of its own, no command finds another user's `everturn dev`. */
  readonly env: NodeJS.ProcessEnv = { EVERTURN_CACHE_DIR: this.path('.cache'), NO_COLOR: '1' };

  start(args: string[], env?: NodeJS.ProcessEnv) {
    return this.everturn(args, { ...this.env, ...env });
  }

  /** Runs a command to its end. */
  async does(args: string[], { env, input = '' }: RunOptions = {}) {
    const command = this.start(args, env);
    command.stdin.end(input);
    const code = await command.exited;
    return { code, stdout: command.stdout, stderr: command.stderr };
  }

  /** The output of a command that must succeed. */
  async reads(args: string[], options?: RunOptions) {
    const { code, stdout, stderr } = await this.does(args, options);
    assert.equal(code, 0, stdout + stderr);
    return stdout;
  }

  async json(args: string[], options?: RunOptions) {
    return JSON.parse(await this.reads([...args, '--json'], options));
  }

  /** The command must fail with this message, and with no stack trace. */
  async isRefused(args: string[], message: RegExp, options?: RunOptions) {
    const { code, stdout, stderr } = await this.does(args, options);
    assert.deepEqual([code, stdout], [1, ''], stderr);
    assert.match(stderr, message);
    assert.doesNotMatch(stderr, /^\s+at /m);
  }

  /** In a pseudo-terminal. What is written to `stdin` is typed. */
  inTerminal(args: string[]): Command {
    const words = [process.execPath, BUILT_COMMAND, ...args];
    const flags =
      process.platform === 'linux'
        ? ['-qefc', `exec ${shellLine(words)}`, '/dev/null']
        : ['-q', '/dev/null', ...words];
    return this.run('script', flags, { ...this.env, SHELL: '/bin/sh', TERM: 'xterm' });
  }

  /** A host and port that this test holds, where every request is cut off. */
  async deadAddress() {
    // Only after the request, since Node 20's first `fetch` misses an earlier end.
    const server = createServer((socket) =>
      socket.on('error', () => {}).once('data', () => socket.destroy()),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    this.defer(() => server.close());
    return `127.0.0.1:${(server.address() as AddressInfo).port}`;
  }

  /** Links Everturn, and these packages of its own, into `node_modules`. */
  link(...packages: string[]) {
    for (const name of ['everturn', ...packages]) {
      const path = this.path(`node_modules/${name}`);
      mkdirSync(dirname(path), { recursive: true });
      symlinkSync(packageFile(name === 'everturn' ? '.' : `node_modules/${name}`), path);
    }
  }
}

/** A new user for each test, whose environment leads to the stack's API if there is one. */
export function useUser(stack?: Stack): () => User {
  let user: User;
  beforeEach(() => {
    user = new User();
    if (stack) Object.assign(user.env, { EVERTURN_URL: stack.url, EVERTURN_SECRET_KEY: stack.key });
  });
  afterEach(() => user.dispose());
  return () => user;
}

export function jsonLines(text: string) {
  return text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}
