import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { programFromConda } from '../../../src/cli/services/conda.js';
import { reservePort, type ReservedPort } from '../../../src/cli/services/ports.js';
import { findOnPath } from '../../../src/cli/services/programs.js';
import { Service } from '../../../src/cli/services/service.js';

type Program = Parameters<typeof programFromConda>[0];

export async function provide(kind: Program) {
  const { env } = process;
  const program =
    findOnPath(kind.program, env) ?? (await programFromConda(kind, { env, report: console.error }));
  assert.ok(program, `This test needs ${kind.program} on PATH, or micromamba to install it.`);
  return program;
}

/** Servers on loopback that end together, with their folders and ports. */
export class Servers {
  private readonly root = mkdtempSync(join(tmpdir(), 'everturn-servers-'));
  private readonly ports: ReservedPort[] = [];
  private readonly services: Service[] = [];

  async port() {
    // Below the range from which the system gives ports to outgoing connections.
    const reserved = await reservePort(21_000);
    this.ports.push(reserved);
    return reserved.port;
  }

  folder(name: string | number) {
    const folder = join(this.root, String(name));
    mkdirSync(folder, { recursive: true });
    return folder;
  }

  async start(kind: Program, args: string[], isReady: () => Promise<boolean>) {
    const launch = { command: await provide(kind), args, env: { ...process.env, LC_ALL: 'C' } };
    const service = new Service({
      title: kind.title,
      launch,
      inContainer: false,
      logFile: join(this.root, `${this.services.length}.log`),
      isReady,
      onCrash: console.error,
    });
    this.services.push(service);
    await service.start();
    return service;
  }

  async stop() {
    // A member of a replica set takes a quarter of a minute to leave politely.
    await Promise.all(this.services.map((service) => service.kill('SIGKILL')));
    await Promise.all(this.ports.map((port) => port.release()));
    rmSync(this.root, { recursive: true, force: true });
  }
}

/** Starts servers before a suite's stack, and ends them after it. */
export function useServers(start: (servers: Servers) => Promise<unknown>) {
  let servers: Servers;
  before(async function () {
    this.timeout(600_000);
    await start((servers = new Servers()));
  });
  after(() => servers.stop());
}
