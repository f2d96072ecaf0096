// An open port proves little: a container engine accepts connections before the service behind it
// is up, and Redis does while it still loads its data. So each probe waits for a real answer.
import { connect } from 'node:net';
import { LOOPBACK } from './ports.js';

const PROBE_TIMEOUT_MS = 2_000;

export function httpAnswers(port: number, path: string): Promise<boolean> {
  return answers(port, `GET ${path} HTTP/1.0\r\nHost: ${LOOPBACK}\r\n\r\n`, /^HTTP\/1\.\d 200/);
}

export function redisAnswers(port: number): Promise<boolean> {
  return answers(port, 'PING\r\n', /^\+PONG/);
}

export async function mongodbAnswers(port: number): Promise<boolean> {
  const { mongo } = (await import('mongoose')).default;
  const client = new mongo.MongoClient(`mongodb://${LOOPBACK}:${port}`, {
    directConnection: true,
    serverSelectionTimeoutMS: PROBE_TIMEOUT_MS,
  });
  try {
    await client.db().admin().ping();
    return true;
  } catch {
    return false;
  } finally {
    await client.close();
  }
}

function answers(port: number, request: string, expected: RegExp): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ host: LOOPBACK, port, timeout: PROBE_TIMEOUT_MS });
    socket.write(request);
    socket.once('data', (reply) => {
      resolve(expected.test(reply.toString()));
      socket.destroy();
    });
    socket.on('timeout', () => socket.destroy());
    socket.on('error', () => resolve(false));
    socket.on('close', () => resolve(false));
  });
}
