// A sandbox's only way out: an HTTP proxy in the worker.
import { once } from 'node:events';
import { createServer, request, type IncomingMessage, type ServerResponse } from 'node:http';
import { connect, type Socket } from 'node:net';
import { pipeline, type Duplex } from 'node:stream';
import type { NetworkPolicy } from '../../protocol/sandbox.js';
import { allowedAddresses, isPublic, reachOf, type Destination } from './network-policy.js';

const MAX_CONNECTIONS = 256;
const CONNECT_MS = 10_000;

class Forbidden extends Error {}

export class EgressProxy {
  readonly server = createServer({ requestTimeout: 0 });
  private readonly open = new Map<Socket, Destination & { address: string }>();

  constructor(private policy: NetworkPolicy) {
    this.server.maxConnections = MAX_CONNECTIONS;
    this.server
      .on('request', (req, res) => {
        this.forward(req, res).catch((error: unknown) => {
          const [status, text] = refusalOf(error);
          if (res.headersSent) res.destroy();
          else res.writeHead(status).end(text);
        });
      })
      .on('connect', (req, client, head) => {
        client.on('error', () => {});
        this.tunnel(req, client, head).catch((error: unknown) => {
          const [status, text] = refusalOf(error);
          client.end(`HTTP/1.1 ${status} Refused\r\nConnection: close\r\n\r\n${text}`);
        });
      });
  }

  setPolicy(policy: NetworkPolicy): void {
    this.policy = policy;
    for (const socket of this.open.keys()) this.cutIfForbidden(socket);
  }

  close(): void {
    this.setPolicy('none');
    this.server.close().closeAllConnections();
  }

  private cutIfForbidden(socket: Socket): void {
    const to = this.open.get(socket)!;
    const reach = reachOf(this.policy, to);
    if (reach === 'none' || (reach === 'public' && !isPublic(to.address)))
      socket.destroy(new Forbidden(`${to.host}:${to.port}`));
  }

  private async forward(req: IncomingMessage, res: ServerResponse): Promise<void> {
    const url = new URL(req.url!);
    if (url.protocol !== 'http:') throw new Forbidden(url.protocol);
    const socket = await this.connect({ host: url.hostname, port: Number(url.port || 80) });
    res.on('close', () => socket.destroy());
    const headers = Object.entries(req.headers).filter(([name]) => !name.startsWith('proxy-'));
    const outgoing = request({
      createConnection: () => socket,
      method: req.method,
      path: url.pathname + url.search,
      // Another `Host` would reach another site at the same address.
      headers: { ...Object.fromEntries(headers), host: url.host, connection: 'close' },
    });
    outgoing.on('error', () => res.headersSent && res.destroy());
    req.pipe(outgoing);
    const [answer] = (await once(outgoing, 'response')) as [IncomingMessage];
    res.writeHead(answer.statusCode!, answer.rawHeaders);
    pipeline(answer, res, () => {});
  }

  private async tunnel(req: IncomingMessage, client: Duplex, head: Buffer): Promise<void> {
    const url = new URL(`http://${req.url}`);
    const socket = await this.connect({ host: url.hostname, port: Number(url.port || 80) });
    client.write('HTTP/1.1 200 Connected\r\n\r\n');
    socket.write(head);
    pipeline(client, socket, client, () => socket.destroy());
  }

  /** It connects to the very address that it has checked. */
  private async connect(to: Destination): Promise<Socket> {
    let failure: unknown = new Forbidden(`${to.host}:${to.port}`);
    for (const address of await allowedAddresses(this.policy, to)) {
      const socket = connect(to.port, address).on('error', () => {});
      this.open.set(socket, { ...to, address });
      socket.on('close', () => this.open.delete(socket));
      // It may have changed during the look-up.
      this.cutIfForbidden(socket);
      try {
        await once(socket, 'connect', { signal: AbortSignal.timeout(CONNECT_MS) });
        return socket;
      } catch (error) {
        socket.destroy();
        failure = error;
      }
    }
    throw failure;
  }
}

function refusalOf(error: unknown): [status: number, text: string] {
  return error instanceof Forbidden
    ? [403, `The sandbox's network policy does not allow ${error.message}.\n`]
    : [502, 'The address could not be reached.\n'];
}
