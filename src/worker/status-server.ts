// A worker's only port: health checks and metrics.
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import type { Logger } from 'pino';
import { ERROR_STATUS, errorText, RequestError, SetupError } from '../protocol/errors.js';
import type { Services } from '../storage/services.js';
import { METRICS_TYPE, type Metrics } from '../telemetry/metrics.js';

interface Sources {
  services: Services;
  metrics: Metrics | undefined;
  takesWork: () => boolean;
  log: Logger;
}

type Answer = [status: number, body: string | object];

/** Resolves, once it listens, with the function that closes it. */
export async function serveStatus(
  host: string,
  port: number,
  sources: Sources,
): Promise<() => void> {
  const { log } = sources;
  const server = createServer((req, res) => {
    void answer(req, sources)
      .catch((error: unknown) => refusal(error, log))
      .then(([status, body]) => {
        const isText = typeof body === 'string';
        res.writeHead(status, {
          'Content-Type': isText ? METRICS_TYPE : 'application/json',
          'Cache-Control': 'no-store',
          ...(status === 401 && { 'WWW-Authenticate': 'Bearer' }),
        });
        res.end(isText ? body : JSON.stringify(body));
      });
  });
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw new SetupError(
      `The worker cannot listen (${errorText(error)}). Check EVERTURN_WORKER_PORT and EVERTURN_HOST.`,
    );
  });
  const bound = server.address() as AddressInfo;
  log.info(
    { url: `http://${isIPv6(host) ? `[${host}]` : host}:${bound.port}` },
    'worker listening',
  );
  return () => server.close().closeAllConnections();
}

async function answer(
  { method, url = '', headers }: IncomingMessage,
  { services, metrics, takesWork }: Sources,
): Promise<Answer> {
  const path = method === 'GET' || method === 'HEAD' ? url.split('?', 1)[0] : undefined;
  if (path === '/healthz') return [200, { ok: true }];
  if (path === '/readyz') {
    const answering = await services.check();
    const ok = takesWork() && Object.values(answering).every(Boolean);
    return [ok ? 200 : 503, { ok, services: answering }];
  }
  if (path === '/metrics' && metrics) return [200, await metrics.scrape(headers.authorization)];
  throw new RequestError(
    'not_found',
    'A worker answers GET /healthz, /readyz and, with EVERTURN_METRICS_TOKEN set, /metrics.',
  );
}

function refusal(error: unknown, log: Logger): Answer {
  if (error instanceof RequestError)
    return [ERROR_STATUS[error.code], { error: error.message, code: error.code }];
  log.error({ err: error }, 'request failed');
  return [
    500,
    { error: "Everturn failed. The worker's log has the cause.", code: 'internal_error' },
  ];
}
