// A sandbox has only a loopback. A relay inside holds it for all commands, and joins it to the
// worker by two Unix sockets: one out to the proxy, and one in for previews.
import { once } from 'node:events';
import { chmodSync, closeSync, lstatSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import type { NetworkPolicy } from '../../protocol/sandbox.js';
import type { CommandRef, Mount } from '../../sdk/sandbox-driver.js';
import type { Box } from './box.js';
import type { Command } from './command.js';
import { EgressProxy } from './proxy.js';
import { quote } from './script.js';

const PROXY_PORT = 3128;
const START_MS = 20_000;
const RELAY_LIFE_MS = 30 * 86_400_000;

// It ends by itself when no worker has renewed its lease for an hour.
const RELAY = `
const fs = require('fs'), net = require('net'), { pipeline } = require('stream');
const join = (a, b) => pipeline(a, b, a, () => (a.destroy(), b.destroy()));
setInterval(() => Date.now() - fs.statSync('lease').mtimeMs > 3600000 && process.exit(), 2000);
process.umask(0);
net.createServer((inner) => join(inner, net.connect('proxy'))).listen(${PROXY_PORT}, '127.0.0.1', () =>
  net.createServer((outer) => outer.on('error', () => {}).once('readable', () => {
    const port = outer.read(2)?.readUInt16BE();
    port ? join(outer, net.connect({ port, host: 'localhost', autoSelectFamily: true })) : outer.destroy();
  })).listen('ports'));`;

export class BoxNetwork {
  readonly mount: Mount;
  private proxy: EgressProxy | undefined;
  private folderFd: number | undefined;
  private starting: Promise<Command> | undefined;

  constructor(
    private readonly box: Box,
    private policy: NetworkPolicy,
  ) {
    this.mount = { source: join(box.options.folder, 'net'), target: '/run/net' };
    if (this.relay) this.listen();
  }

  get env(): Record<string, string> {
    if (!this.relay) return {};
    const proxy = `http://127.0.0.1:${PROXY_PORT}`;
    const lower = { http_proxy: proxy, https_proxy: proxy, no_proxy: 'localhost,127.0.0.1,::1' };
    const upper = Object.entries(lower).map(
      ([name, value]) => [name.toUpperCase(), value] as const,
    );
    return { ...lower, ...Object.fromEntries(upper), NODE_USE_ENV_PROXY: '1' };
  }

  setPolicy(policy: NetworkPolicy): void {
    this.policy = policy;
    this.proxy?.setPolicy(policy);
  }

  /** A foreground command without a network needs no relay, which takes 40 MB. */
  async toJoin(kind: 'foreground' | 'background'): Promise<CommandRef | undefined> {
    if (!this.box.options.driver.isolates) return undefined;
    if (!this.relay && kind === 'foreground' && this.policy === 'none') return undefined;
    if (!this.relay) this.starting ??= this.startRelay().finally(() => (this.starting = undefined));
    return (await (this.starting ?? this.relay!)).place.ref;
  }

  /** To a port on the sandbox's loopback. */
  async connect(port: number): Promise<Socket> {
    const { isolates } = this.box.options.driver;
    if (isolates && !this.isRelayListening) throw new Error('The sandbox runs no server.');
    const socket = isolates ? connect(this.socketPath('ports')) : connect(port, '127.0.0.1');
    await once(socket, 'connect');
    if (isolates) socket.write(Buffer.from([port >> 8, port & 255]));
    return socket;
  }

  renewLease(): void {
    try {
      if (this.proxy) writeFileSync(join(this.mount.source, 'lease'), '');
    } catch {
      // One damaged folder must not stop the upkeep of all sandboxes.
    }
  }

  close(): void {
    this.proxy?.close();
    if (this.folderFd !== undefined) closeSync(this.folderFd);
    this.proxy = this.folderFd = undefined;
  }

  private get relay(): Command | undefined {
    return [...this.box.commands.values()].find(
      ({ running, record }) => running && record.kind === 'relay',
    );
  }

  private get isRelayListening(): boolean {
    const found = lstatSync(join(this.mount.source, 'ports'), { throwIfNoEntry: false });
    return found?.isSocket() === true;
  }

  private async startRelay(): Promise<Command> {
    this.listen();
    rmSync(join(this.mount.source, 'ports'), { force: true });
    const relay = await this.box.start({
      kind: 'relay',
      command: `cd ${this.mount.target} && exec node -e ${quote(RELAY)}`,
      limits: { timeMs: RELAY_LIFE_MS, memoryBytes: 256 * 1024 ** 2, processes: 256 },
    });
    for (const deadline = Date.now() + START_MS; !this.isRelayListening;) {
      if (!(await relay.endsWithin(10)) && Date.now() < deadline) continue;
      await relay.kill();
      const { stderr, note = '' } = relay.result(1_000);
      throw new Error(`The sandbox's network did not start. It needs \`node\`. ${stderr || note}`);
    }
    return relay;
  }

  private listen(): void {
    if (this.proxy) return;
    this.proxy = new EgressProxy(this.policy);
    this.renewLease();
    const path = join(this.mount.source, 'proxy');
    rmSync(path, { force: true });
    this.proxy.server.on('error', () => {}).unref();
    this.proxy.server.listen(this.socketPath('proxy'), () => chmodSync(path, 0o666));
  }

  /** A socket's path may be only 107 bytes long. */
  private socketPath(name: string): string {
    if (process.platform !== 'linux') return join(this.mount.source, name);
    this.folderFd ??= openSync(this.mount.source, 'r');
    return `/proc/self/fd/${this.folderFd}/${name}`;
  }
}
