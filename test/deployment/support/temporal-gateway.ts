import { once } from 'node:events';
import { connect, createSecureServer, type ServerHttp2Stream } from 'node:http2';
import type { AddressInfo, Socket } from 'node:net';
import { authority, namedServer, server as plainServer } from './certificates.js';

const PERMISSION_DENIED = 7;
const UNAUTHENTICATED = 16;

interface Gateway {
  /** It then also keeps clients from the operator's service, as Temporal Cloud does. */
  apiKey?: string;
  /** It then has a certificate for a name, and none for its address. */
  mutual?: boolean;
}

/** Ends TLS in front of the development server, which has none. */
export async function startGateway(target: string, { apiKey, mutual = false }: Gateway = {}) {
  const { certText: cert, keyText: key } = mutual ? namedServer : plainServer;
  const server = createSecureServer({ cert, key, ca: authority.certText, requestCert: mutual });
  const temporal = connect(`http://${target}`).on('error', () => {});
  const sockets = new Set<Socket>();
  /** The methods that were let through. */
  const passed = new Set<string>();

  server.on('connection', (socket) => sockets.add(socket));
  server.on('stream', (stream: ServerHttp2Stream, headers) => {
    stream.on('error', () => {});
    const path = headers[':path']!;
    if (apiKey && headers.authorization !== `Bearer ${apiKey}`)
      return refuse(stream, UNAUTHENTICATED, 'Invalid API key');
    if (apiKey && path.includes('OperatorService'))
      return refuse(stream, PERMISSION_DENIED, 'Request unauthorized');
    passed.add(path.split('/').at(-1)!);

    const call = temporal.request({ ...headers, ':scheme': 'http' });
    let trailers = {};
    call.on('error', () => stream.destroy()).on('trailers', (given) => (trailers = given));
    call.on('response', (response) => {
      if (stream.destroyed) return;
      const endStream = 'grpc-status' in response;
      stream.respond(response, { endStream, waitForTrailers: !endStream });
      if (!endStream) call.pipe(stream);
    });
    stream.on('wantTrailers', () => stream.sendTrailers(trailers));
    stream.on('close', () => call.destroy()).pipe(call);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    passed,
    close() {
      server.close();
      temporal.destroy();
      for (const socket of sockets) socket.destroy();
    },
  };
}

function refuse(stream: ServerHttp2Stream, status: number, message: string) {
  const headers = { 'grpc-status': status, 'grpc-message': encodeURIComponent(message) };
  stream.respond({ 'content-type': 'application/grpc', ...headers }, { endStream: true });
}
