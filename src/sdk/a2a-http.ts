// The requests to a remote A2A agent: where credentials may go, and what a failure says of the task.
import type { Credential } from './a2a-settings.js';

const MAX_REDIRECTS = 5;
const NEVER_CONNECTED =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|ENETUNREACH|UND_ERR_CONNECT_TIMEOUT)$/;

export class RemoteFault extends Error {
  override readonly name = 'RemoteFault';
  constructor(
    /** `away`: the request had no effect. `unknown`: it may have had. `refused`: no use trying again. */
    readonly kind: 'away' | 'unknown' | 'refused',
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}

export function otherOrigin(url: URL, origin: string): RemoteFault {
  return new RemoteFault(
    'refused',
    `The remote agent points to ${url.origin}, but its credentials go only to ${origin}, the origin of its endpoint.`,
  );
}

/** A `fetch` for the SDK's client. It throws a `RemoteFault` unless there is an answer to read. */
export function remoteFetch(
  origin: string,
  credential: Credential | undefined,
  signal: AbortSignal,
): typeof fetch {
  return async (input, init = {}) => {
    const headers = new Headers(init.headers);
    if (credential) headers.set(credential.header, credential.value);
    let url = new URL(input as string | URL);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      if (credential && url.origin !== origin) throw otherOrigin(url, origin);
      // Left to itself, `fetch` would carry any header but Authorization to another origin.
      const request = { ...init, headers, signal, redirect: 'manual' } as const;
      const response = await fetch(url, request).catch(unreachable);
      const { status } = response;
      const location = response.headers.get('location');
      const keepsMethod = status === 307 || status === 308 || (init.method ?? 'GET') === 'GET';
      const isRedirect = status >= 300 && status < 400 && location && keepsMethod;
      const fault = isRedirect ? undefined : faultOf(response, init.method ?? 'GET');
      if (!isRedirect && !fault) return response;
      await response.body?.cancel();
      if (fault) throw fault;
      url = new URL(location!, url);
    }
    throw new RemoteFault('refused', 'The remote agent redirects in a circle.');
  };
}

function unreachable(error: Error): never {
  const code = (error.cause as { code?: string } | undefined)?.code ?? error.name;
  const kind = NEVER_CONNECTED.test(code) ? 'away' : 'unknown';
  throw new RemoteFault(kind, `The remote agent is not answering (${code}).`);
}

/** Other statuses may come with one of the protocol's errors, which the SDK reads. */
function faultOf({ status, headers }: Response, method: string): RemoteFault | undefined {
  const says = (what: string): string => `The remote agent ${what} (HTTP ${status}).`;
  if (status === 401 || status === 403)
    return new RemoteFault('refused', says('has refused access'), status);
  // A proxy also says 503 when the server breaks off after it has got the request.
  if (status === 408 || status === 429 || (status === 503 && headers.has('retry-after')))
    return new RemoteFault('away', says('is busy'), status);
  // A card that fails must not pass for a missing one, or the next place's agent would get the task.
  if (status > 501 || (status === 500 && method === 'GET'))
    return new RemoteFault('unknown', says('is not answering'), status);
  return undefined;
}
