import { cp, mkdir, readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { EverturnProcess } from '../support/everturn-process.js';
import { startServices } from '../support/services.js';
import { Stack } from '../support/stack.js';
import { CommandLedger } from './command-ledger.js';
import type { Evidence } from './evidence.js';

export const HEARTBEAT_TIMEOUT_MS = 2_500;
const EXIT_TIMEOUT_MS = 30_000;

/** Two API processes and two workers, each a host of sandboxes, on services of their own. */
export class Cluster {
  readonly ledger = new CommandLedger();
  readonly stack = new Stack({
    agentsFile: fileURLToPath(new URL('agents.ts', import.meta.url)),
    services: startServices,
    env: {
      EVERTURN_HEARTBEAT_TIMEOUT_MS: String(HEARTBEAT_TIMEOUT_MS),
      EVERTURN_SHUTDOWN_GRACE_MS: '1000',
      // Low enough that workflows continue as new, and logs expire, in the midst of the faults.
      EVERTURN_MAX_RUN_EVENTS: '60',
      EVERTURN_OUT_TTL_MS: '5000',
      // Some faults outlast it, so that sandboxes move, and others do not.
      EVERTURN_SANDBOX_HOST_TIMEOUT_MS: '6000',
      LEDGER_DIR: this.ledger.folder,
    },
  });
  readonly apis: Stack['api'][] = [];
  readonly workers: EverturnProcess[] = [];
  private readonly names = new Map<EverturnProcess, string>();
  private readonly meantToRun = new Set<EverturnProcess>();

  constructor(private readonly evidence: Evidence) {}

  async start() {
    const { api, worker } = await this.stack.start();
    this.apis[0] = this.watch('api', api);
    this.workers[0] = this.watch('worker', worker);
    await Promise.all([this.startApi(1), this.startWorker(1)]);
  }

  async startApi(slot: number) {
    this.apis[slot] = this.watch('api', await this.stack.startApi());
  }

  async startWorker(slot: number) {
    const folder = join(this.stack.services.dataDir, 'second-host');
    const env = slot === 0 ? {} : { EVERTURN_SANDBOX_DIR: folder };
    this.workers[slot] = this.watch('worker', await this.stack.startWorker(env));
  }

  /** The address of that API process or, as behind a load balancer, of the one that is left. */
  apiUrl(choice: number) {
    const alive = this.apis.filter((api) => api.alive);
    return alive[choice % alive.length]?.url;
  }

  async end(child: EverturnProcess, signal: NodeJS.Signals) {
    this.meantToRun.delete(child);
    await Promise.race([child.kill(signal), sleep(EXIT_TIMEOUT_MS, null, { ref: false })]);
    if (!child.alive) return;
    this.evidence.processFailures.push(`${this.names.get(child)} did not end on ${signal}`);
    await child.kill();
  }

  async deleteRedisData() {
    const folder = join(this.stack.services.dataDir, 'redis');
    for (const name of await readdir(folder)) await rm(join(folder, name), { recursive: true });
  }

  async saveLogs(folder: string) {
    await mkdir(folder, { recursive: true });
    await cp(join(this.stack.services.dataDir, 'logs'), folder, { recursive: true });
    for (const [{ lines }, name] of this.names)
      await writeFile(join(folder, `${name}.log`), `${lines.join('\n')}\n`);
  }

  async stop() {
    this.meantToRun.clear();
    await this.stack.stop();
    this.ledger.close();
    await this.stack.services?.stop();
  }

  private watch<Child extends EverturnProcess>(role: string, child: Child) {
    const name = `${role}-${child.pid}`;
    this.names.set(child, name);
    this.meantToRun.add(child);
    void child.exited.then(([code, signal]) => {
      if (this.meantToRun.has(child))
        this.evidence.processFailures.push(`${name} ended by itself (${code ?? signal})`);
    });
    return child;
  }
}
