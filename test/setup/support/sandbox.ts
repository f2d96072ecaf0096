import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { packageFile } from '../../../src/cli/package-files.js';
import { Command } from './command.js';

/** The environment of someone who has set nothing for Everturn or for a model. */
export const CLEAN_ENV = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(TEMPORAL|MONGODB|REDIS|OPENAI|ANTHROPIC|EVERTURN(?!_CACHE_DIR))_/.test(name),
  ),
);

/** A temporary folder to run commands in. `dispose` ends all that was started from it. */
export class Sandbox {
  // The space catches paths that reach a shell or a URL unquoted.
  readonly dir = realpathSync(mkdtempSync(join(tmpdir(), 'everturn setup-')));
  private readonly cleanups: (() => unknown)[] = [];

  path(name: string): string {
    return join(this.dir, name);
  }

  write(name: string, content: string | Buffer, mode?: number): string {
    const path = this.path(name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { mode });
    return path;
  }

  /** Writes a stand-in for a program into `bin/`, in CommonJS. */
  fakeProgram(name: string, source: string): string {
    return this.write(`bin/${name}`, `#!${process.execPath}\n${source}`, 0o755);
  }

  run(program: string, args: string[], env: NodeJS.ProcessEnv = {}): Command {
    const command = new Command(program, args, { cwd: this.dir, env: { ...CLEAN_ENV, ...env } });
    this.defer(() => command.dispose());
    return command;
  }

  everturn(args: string[], env?: NodeJS.ProcessEnv): Command {
    return this.run(process.execPath, [packageFile('dist/cli/main.js'), ...args], env);
  }

  async occupyPort(): Promise<number> {
    const server = createServer((socket) => socket.destroy());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    this.defer(() => server.close());
    return (server.address() as AddressInfo).port;
  }

  defer(cleanup: () => unknown): void {
    this.cleanups.unshift(cleanup);
  }

  async dispose(): Promise<void> {
    for (const cleanup of this.cleanups) await cleanup();
    rmSync(this.dir, { recursive: true, force: true });
  }
}
