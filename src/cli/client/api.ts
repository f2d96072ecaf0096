import { errorText, SetupError } from '../../protocol/errors.js';
import type {
  Installation,
  OverviewPage,
  SessionRow,
  WorkerInfo,
  WorkerList,
} from '../../protocol/overview.js';
import type { TimelinePage } from '../../protocol/timeline.js';
import { EverturnError, hasCode } from '../../sdk/client/errors.js';
import { Everturn } from '../../sdk/client/everturn.js';
import { Http, segmentOf, type ConnectionOptions, type Request } from '../../sdk/client/http.js';
import { requireTarget, type Target, type TargetFlags } from './target.js';

const MAX_RETRIES = 2;

type Patience = Pick<ConnectionOptions, 'maxRetries' | 'onConnectionChange'>;

/** The client, with the routes that only an operator needs. */
export class Api extends Everturn {
  readonly url: string;
  readonly requests: Http;

  /** `patience` holds from the first answer on, so that a wrong address fails at once. */
  constructor({ url, secretKey }: Target, patience: Patience = {}) {
    const options: ConnectionOptions = {
      baseUrl: url,
      secretKey,
      maxRetries: MAX_RETRIES,
      onConnectionChange: (state) => state === 'connected' && Object.assign(options, patience),
    };
    super(options);
    this.url = url;
    this.requests = new Http(() => options);
  }

  overview(query: Request['query']): Promise<OverviewPage> {
    return this.requests.json({ path: '/api/v1/overview/sessions', query });
  }

  row(id: string): Promise<SessionRow> {
    return this.requests.json({ path: `/api/v1/overview/sessions/${segmentOf(id)}` });
  }

  timeline(id: string, limit: number): Promise<TimelinePage> {
    return this.requests.json({ path: `${sessionPath(id)}/timeline`, query: { limit } });
  }

  async workers(): Promise<WorkerInfo[]> {
    return (await this.requests.json<WorkerList>({ path: '/api/v1/workers' })).data;
  }

  installation(): Promise<Installation> {
    return this.requests.json({ path: '/api/v1/installation' });
  }
}

export async function withApi(
  flags: TargetFlags,
  work: (api: Api) => Promise<void>,
  patience?: Patience,
): Promise<void> {
  const api = new Api(await requireTarget(flags), patience);
  await work(api).catch((error: unknown) => {
    throw new SetupError(explain(error, api.url));
  });
}

export function sessionPath(id: string): string {
  return `/api/v1/sessions/${segmentOf(id)}`;
}

/** Names the session if it is not found. */
export function about<Result>(id: string, request: Promise<Result>): Promise<Result> {
  return request.catch((error: unknown) => {
    if (!hasCode(error, 'session_not_found')) throw error;
    throw new SetupError(`There is no session ${JSON.stringify(id)}.`);
  });
}

/** For a success that cannot have come from the API, such as another server's answer to any path. */
export function foreignAnswer({ status }: Response): EverturnError {
  return new EverturnError('http_error', 'The answer is not one of the API.', status);
}

/** Why a request has failed, for a person. */
export function explain(error: unknown, url: string): string {
  if (error instanceof EverturnError) {
    if (error.status === 401)
      return `The API at ${url} refuses the key. Check EVERTURN_SECRET_KEY.`;
    if (error.status === 403) return `${error.message} Is EVERTURN_SECRET_KEY a token?`;
    if (error.code === 'http_error' || error.code === 'not_found')
      return `${url} does not answer as this version of the Everturn API does (status ${error.status}).`;
    return error.message;
  }
  if (error instanceof SyntaxError) return `${url} does not answer with JSON.`;
  // That is how `fetch` reports the network.
  if (error instanceof TypeError && error.cause instanceof Error) {
    const { code, message } = error.cause as NodeJS.ErrnoException;
    return `Cannot reach the API at ${url} (${code ?? message}).`;
  }
  return errorText(error);
}
