import type { Socket } from 'node:net';
import { connect, type ConnectionOptions } from 'node:tls';
import { AbstractConnector, SentinelConnector, type RedisOptions } from 'ioredis';

type Settings = Omit<RedisOptions, 'tls'> & { tls?: ConnectionOptions; disconnectTimeout: number };

/**
 * A TLS socket can fail twice, even during its handshake. ioredis hears only the first, and the
 * second would end the process. A connector is the one way to reach every socket from its start,
 * those that a cluster opens to refresh its slots included.
 */
const guarded = (socket: Socket): Socket => socket.on('error', () => {});

/**
 * Stands in for ioredis's own connector, which it does not export. With it, ioredis does not hand
 * a connection over ahead of a hosted server's maintenance: it reconnects, as after any other cut.
 */
export class GuardedTlsConnector extends AbstractConnector {
  private readonly settings: Settings;

  constructor(settings: unknown) {
    super((settings as Settings).disconnectTimeout);
    this.settings = settings as Settings;
  }

  async connect(): Promise<Socket> {
    this.connecting = true;
    // A client that is closed as soon as it is made opens no socket.
    await new Promise((resolve) => process.nextTick(resolve));
    if (!this.connecting) throw new Error('Connection is closed.');
    const { host, port, family, tls } = this.settings;
    const address = { host, port, family };
    this.stream = guarded(connect({ ...address, ...tls }));
    return this.stream.once('error', (error) => (this.firstError = error));
  }
}

export class GuardedMasterConnector extends SentinelConnector {
  constructor(settings: unknown) {
    super(settings as Settings);
  }

  override async connect(...args: Parameters<SentinelConnector['connect']>): Promise<Socket> {
    return guarded(await super.connect(...args));
  }
}
