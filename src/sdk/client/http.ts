import { errorOf, EverturnError } from './errors.js';
import { aborted, backOffMs, linkedAbort, pause } from './waiting.js';

const DEFAULT_MAX_RETRIES = 8;
/** Above the 25 s for which the server may hold an answer back. */
const ANSWER_TIMEOUT_MS = 35_000;
/** Long enough for the export of a large session. */
const BODY_TIMEOUT_MS = 5 * 60_000;
/** The slowest upload that still counts as one. */
const UPLOAD_CHARS_A_MS = 10;

/** `reconnecting`: a request has failed and is being tried again. */
export type ConnectionState = 'connected' | 'reconnecting';

export interface ConnectionOptions {
  /** Where the API is, such as `https://chat.example.com`. A page may give a relative address. */
  baseUrl: string;
  /** For servers only. */
  secretKey?: string;
  /** A function is called for the first request, and again when its token has expired. */
  token?: string | (() => string | Promise<string>);
  /** Passed to `fetch`, for an API behind the app's own sign-in. No key or token is needed then. */
  credentials?: 'same-origin' | 'include';
  headers?: Record<string, string>;
  fetch?: typeof fetch;
  /** Further tries of a request that may yet succeed. Default: 8. An open stream has no limit. */
  maxRetries?: number;
  onConnectionChange?: (state: ConnectionState) => void;
}

export interface Request {
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  query?: Record<string, string | number | undefined>;
  headers?: Record<string, string | undefined>;
  body?: string | Blob;
  signal?: AbortSignal;
  /** Try for as long as it takes. */
  endless?: boolean;
  /** It must not take effect twice, so it is waited for, and repeated only if it was turned away. */
  once?: boolean;
}

/** Makes requests with a credential, and repeats them. All but `once` must be safe to repeat. */
export class Http {
  private token: Promise<string> | undefined;
  private state: ConnectionState | undefined;

  /** The options are read anew for each request. */
  constructor(private readonly options: () => ConnectionOptions) {}

  async json<Body>(request: Request): Promise<Body> {
    return this.repeat(request, async (response) => (await response.json()) as Body);
  }

  bytes(request: Request): Promise<Uint8Array<ArrayBuffer>> {
    return this.repeat(request, async (response) => new Uint8Array(await response.arrayBuffer()));
  }

  /** Resolves once the answer begins. The caller must read or cancel its body. */
  open(request: Request): Promise<Response> {
    return this.repeat(request, (response) => Promise.resolve(response));
  }

  report(state: ConnectionState): void {
    if (state !== this.state) this.options().onConnectionChange?.((this.state = state));
  }

  private async repeat<Result>(
    request: Request,
    read: (response: Response) => Promise<Result>,
  ): Promise<Result> {
    const { signal, endless, once } = request;
    let renewed = false;
    for (let failures = 1, tokenFailures = 0; ; failures++) {
      const { maxRetries = DEFAULT_MAX_RETRIES, token } = this.options();
      let waitMs = backOffMs(failures);
      let failure: unknown;
      let hasCredential = false;
      try {
        const credential = this.credential();
        const bearer = await this.inTime(credential, signal);
        hasCredential = true;
        const outcome = await this.send(request, bearer, read);
        if ('result' in outcome) {
          this.report('connected');
          return outcome.result;
        }
        const { response, error } = outcome;
        if (response.status === 401 && typeof token === 'function') {
          // Another request may have got a new one already.
          if (this.token === credential) this.token = undefined;
          if (!renewed) {
            renewed = true;
            failures--;
            continue;
          }
        }
        if (!mayPass(response) || (once && response.status !== 429)) throw new Final(error);
        failure = error;
        waitMs = Math.max(waitMs, Number(response.headers.get('retry-after')) * 1000 || 0);
      } catch (error) {
        if (error instanceof Final) throw error.cause;
        if (once && hasCredential) throw error;
        failure = error;
      }
      signal?.throwIfAborted();
      // An app that gives no token any more may have signed its user out.
      if (hasCredential ? !endless && failures > maxRetries : ++tokenFailures > maxRetries)
        throw failure;
      renewed = false;
      this.report('reconnecting');
      await pause(waitMs, signal);
    }
  }

  /** The app's token function may hang, and its promise is shared by all requests. */
  private async inTime(
    credential: Promise<string>,
    signal: AbortSignal | undefined,
  ): Promise<string> {
    const wait = linkedAbort(signal);
    const timer = setTimeout(() => {
      if (this.token === credential) this.token = undefined;
      wait.abort(new Error('The `token` function did not answer in time.'));
    }, ANSWER_TIMEOUT_MS);
    try {
      return await Promise.race([credential, aborted(wait.signal)]);
    } finally {
      clearTimeout(timer);
      wait.release();
    }
  }

  private credential(): Promise<string> {
    const { secretKey, token, credentials } = this.options();
    if (typeof token === 'function') {
      this.token ??= Promise.resolve()
        .then(token)
        .catch((error: unknown) => {
          this.token = undefined;
          throw error;
        });
      return this.token;
    }
    const given = token ?? secretKey;
    if (given || credentials) return Promise.resolve(given ?? '');
    throw new Final(
      new TypeError('Give the Everturn client a `secretKey` or a `token`, or set `credentials`.'),
    );
  }

  private async send<Result>(
    { method = 'GET', path, query = {}, headers = {}, body, signal, once }: Request,
    bearer: string,
    read: (response: Response) => Promise<Result>,
  ): Promise<{ result: Result } | { response: Response; error: EverturnError }> {
    const { baseUrl, credentials, headers: ownHeaders, fetch: send = fetch } = this.options();
    const search = new URLSearchParams(definedOf(query)).toString();
    const url = `${baseUrl.replace(/\/$/, '')}${path}${search && `?${search}`}`;
    const type = body === undefined ? undefined : 'application/json';
    const signIn = bearer ? { authorization: `Bearer ${bearer}` } : {};
    const init = checked(url, {
      method,
      body,
      // Some edge runtimes refuse the field, even when it is undefined.
      ...(credentials && { credentials }),
      headers: [...definedOf({ ...ownHeaders, 'Content-Type': type, ...headers, ...signIn })],
    });

    const attempt = linkedAbort(signal);
    const giveUp = (): void => attempt.abort(new Error('The server did not answer in time.'));
    const size = typeof body === 'string' ? body.length : (body?.size ?? 0);
    let timer = once ? undefined : setTimeout(giveUp, ANSWER_TIMEOUT_MS + size / UPLOAD_CHARS_A_MS);
    try {
      const response = await send(url, { ...init, signal: attempt.signal });
      clearTimeout(timer);
      timer = setTimeout(giveUp, BODY_TIMEOUT_MS);
      if (response.ok && response.headers.get('content-type')?.startsWith('text/html')) {
        const cause =
          'The answer is a web page. `baseUrl` must be the address of the Everturn API.';
        throw new Final(new EverturnError('http_error', cause, response.status));
      }
      return response.ok
        ? { result: await read(response) }
        : { response, error: await errorOf(response) };
    } finally {
      clearTimeout(timer);
      attempt.release();
    }
  }
}

/** An id as a part of a path. */
export function segmentOf(id: string): string {
  // A URL would take these for a way up, and an empty id for the list.
  if (/^\.{0,2}$/.test(id)) throw new TypeError(`"${id}" is not an id.`);
  return encodeURIComponent(id);
}

/** Carries an error past the retries. */
class Final extends Error {
  constructor(cause: unknown) {
    super('final', { cause });
  }
}

/** `fetch` rejects a bad address or header just as it does a broken network. */
function checked(url: string, init: RequestInit): RequestInit {
  const page = typeof location === 'undefined' ? undefined : location.href;
  try {
    if (!new URL(url, page).protocol.startsWith('http')) throw new TypeError();
  } catch {
    throw new Final(
      new TypeError('`baseUrl` must be an address such as https://chat.example.com.'),
    );
  }
  try {
    return { ...init, headers: new Headers(init.headers) };
  } catch {
    // The original error quotes the value.
    throw new Final(
      new TypeError('A key, token or header holds a character that HTTP does not allow.'),
    );
  }
}

function mayPass({ status, headers }: Response): boolean {
  return (
    (status >= 500 || status === 408 || status === 429) && headers.get('x-should-retry') !== 'false'
  );
}

function definedOf(fields: Record<string, string | number | undefined>): [string, string][] {
  return Object.entries(fields).flatMap(([name, value]) =>
    value === undefined ? [] : [[name, String(value)]],
  );
}
