import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CommandResult } from '../../protocol/sandbox.js';
import type { SandboxDriver } from '../../sdk/sandbox-driver.js';
import { DEFAULT_LIMITS, type SandboxLimits } from '../../sdk/sandbox.js';
import { Box, type BoxOptions, type CommandPlan } from '../box/box.js';
import { removeTree } from '../box/folders.js';

const PATIENCE_MS = 30_000;

export type Checks = Record<string, (trial: Trial) => Promise<void>>;

/** The sandboxes and servers of one check, in a temporary folder. */
export class Trial {
  readonly folder = mkdtempSync(join(tmpdir(), 'everturn-check-'));
  private readonly boxes = new Map<string, Box>();
  private readonly servers: Server[] = [];

  constructor(private readonly driver: SandboxDriver) {}

  box(limits: Partial<SandboxLimits> = {}, options: Partial<BoxOptions> = {}): Box {
    const sandboxId = randomUUID();
    const box = new Box({
      sandboxId,
      folder: join(this.folder, sandboxId),
      driver: this.driver,
      network: 'none',
      ...options,
      limits: { ...DEFAULT_LIMITS, timeMs: PATIENCE_MS, backgroundMs: PATIENCE_MS, ...limits },
    });
    this.boxes.set(box.options.folder, box);
    return box;
  }

  /** Returns the port of a server on the host's loopback. */
  async serve(listener: RequestListener): Promise<number> {
    const server = createServer(listener);
    this.servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return (server.address() as AddressInfo).port;
  }

  async end(): Promise<void> {
    for (const server of this.servers) server.close().closeAllConnections();
    await Promise.all([...this.boxes.values()].map((box) => box.destroy()));
    await removeTree(this.folder);
  }
}

export async function exec(
  box: Box,
  command: string,
  more: Partial<CommandPlan> = {},
): Promise<CommandResult> {
  const started = await box.start({ kind: 'foreground', command, ...more });
  await started.ended;
  return started.result(10_000);
}

export async function eventually(what: string, holds: () => unknown): Promise<void> {
  for (const deadline = Date.now() + PATIENCE_MS; !(await holds()); await sleep(20))
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
}
