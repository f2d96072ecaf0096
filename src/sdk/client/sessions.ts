import type { UIMessage } from 'ai';
import type { UsagePage } from '../../protocol/chat-responses.js';
import type { CallAnswer, OpenCall, OpenCallList } from '../../protocol/control.js';
import type { SessionState } from '../../protocol/session-requests.js';
import type {
  CreatedSession,
  Run,
  Session,
  SessionExport,
  SessionList,
  Status,
  Transcript,
} from '../../protocol/session-responses.js';
import { hasCode } from './errors.js';
import { segmentOf, type Http, type Request } from './http.js';
import { randomId } from './waiting.js';

const SESSIONS = '/api/v1/sessions';

/** An answer whose messages have the app's own type. */
export type WithMessages<Body, Message> = Omit<Body, 'messages'> & { messages: Message[] };

export interface TokenOptions {
  /** What the app vouches for, such as `{ userId }`. The token's holder can read it, but not change it. */
  claims?: object;
  /** A span such as `"90s"` or `"2 days"`, of at most 30 days. */
  expiresIn?: string;
}

export interface CreateSessionOptions {
  /** The id of an agent or a session handler. */
  agent: string;
  /** Your own id for the session. Creating it again finds the same session. */
  externalId?: string;
  /** A label to filter lists by. Default: `chat.agent`. */
  type?: string;
  tags?: string[];
  metadata?: object | null;
  /** No input is taken after this time. Null lifts an earlier one. */
  expiresAt?: Date | null;
  /** Messages with which a new chat begins. A chat that exists keeps its own. */
  history?: UIMessage[];
  /** Shapes `publicAccessToken`, which by default lasts an hour. */
  token?: TokenOptions;
}

/** All that are given must hold. Of a list, any one value may match. */
export interface ListSessionsOptions {
  agents?: string[];
  types?: string[];
  tags?: string[];
  states?: SessionState[];
  externalId?: string;
  createdFrom?: Date;
  createdTo?: Date;
  /** From 1 to 100. Default: 20. */
  limit?: number;
  /** A page's `pagination.next` or `pagination.previous`. */
  after?: string;
  before?: string;
}

export interface ForkOptions {
  /** The new chat's id. Forking again with it finds the same chat. */
  externalId?: string;
  /** The last message to copy. Default: the newest. */
  messageId?: string;
  /** In place of `messageId`: an alternative's id, on any branch. */
  alternative?: string;
}

export interface PendingCallsOptions {
  agent?: string;
  /** Chats to a page, from 1 to 100. */
  limit?: number;
  /** A page's `nextCursor`. */
  cursor?: string;
}

export interface AnswerOptions {
  /** Who decided, for the reply's metadata. With a token it is the token's claims. */
  by?: unknown;
}

/** Each `id` is a session's own id or its external id. */
export class Sessions {
  constructor(private readonly http: Http) {}

  create({
    agent,
    type = 'chat.agent',
    token,
    ...fields
  }: CreateSessionOptions): Promise<CreatedSession> {
    return this.http.json({
      method: 'POST',
      path: SESSIONS,
      headers: { 'X-Trigger-Request-Idempotency-Key': randomId() },
      body: JSON.stringify({
        ...fields,
        type,
        taskIdentifier: agent,
        triggerConfig: { basePayload: {} },
        token: token && { claims: token.claims, expirationTime: token.expiresIn },
      }),
    });
  }

  retrieve(id: string): Promise<Session> {
    return this.about(id, '');
  }

  /** Each field that is given replaces the stored one. */
  update(id: string, fields: Pick<CreateSessionOptions, 'tags' | 'metadata'>): Promise<Session> {
    return this.about(id, '', { method: 'PATCH', body: JSON.stringify(fields) });
  }

  /** For good. The history stays readable. */
  close(id: string, reason?: string): Promise<Session> {
    return this.about(id, '/close', { method: 'POST', body: JSON.stringify({ reason }) });
  }

  /** Removes the session with all that is stored of it. It is no error when there is none. */
  async delete(id: string): Promise<void> {
    await this.http.open({ method: 'DELETE', path: pathOf(id) }).catch((error: unknown) => {
      if (!hasCode(error, 'session_not_found')) throw error;
    });
  }

  /** One page, newest first. */
  list(options: ListSessionsOptions = {}): Promise<SessionList> {
    const query = {
      'page[size]': options.limit,
      'page[after]': options.after,
      'page[before]': options.before,
      'filter[taskIdentifier]': options.agents?.join(),
      'filter[type]': options.types?.join(),
      'filter[tags]': options.tags?.join(),
      'filter[status]': options.states?.join(),
      'filter[externalId]': options.externalId,
      'filter[createdAt][from]': options.createdFrom?.getTime(),
      'filter[createdAt][to]': options.createdTo?.getTime(),
    };
    return this.http.json({ path: SESSIONS, query });
  }

  /** Every page, newest first. */
  async *all(options: Omit<ListSessionsOptions, 'before'> = {}): AsyncGenerator<Session> {
    let { after } = options;
    do {
      const { data, pagination } = await this.list({ limit: 100, ...options, after });
      yield* data;
      after = pagination.next;
    } while (after);
  }

  status(id: string): Promise<Status> {
    return this.about(id, '/status');
  }

  async runs(id: string): Promise<Run[]> {
    return (await this.about<{ data: Run[] }>(id, '/runs')).data;
  }

  usage(id: string, page: { limit?: number; before?: string } = {}): Promise<UsagePage> {
    return this.about(id, '/usage', { query: page });
  }

  /** Without a limit, the whole history. `before` is a message's id. */
  transcript<Message extends UIMessage = UIMessage>(
    id: string,
    page: { limit?: number; before?: string } = {},
  ): Promise<WithMessages<Transcript, Message>> {
    return this.about(id, '/transcript', { query: page });
  }

  export(id: string): Promise<SessionExport> {
    return this.about(id, '/export');
  }

  /** A new chat that begins with a copy of this one's history and state. */
  fork(id: string, options: ForkOptions = {}): Promise<Session> {
    return this.about(id, '/fork', {
      method: 'POST',
      headers: { 'X-Trigger-Request-Idempotency-Key': randomId() },
      body: JSON.stringify(options),
    });
  }

  /** The tool calls of one chat that wait for an approval or a result. */
  async pendingCalls(id: string): Promise<OpenCall[]> {
    return (await this.about<OpenCallList>(id, '/pending-calls')).data;
  }

  /** One page of the pending calls of all chats, the longest waiting first. */
  listPendingCalls({ agent, limit, cursor }: PendingCallsOptions = {}): Promise<OpenCallList> {
    return this.http.json({ path: '/api/v1/pending-calls', query: { agent, limit, cursor } });
  }

  /** Every page of them. */
  async *allPendingCalls(options: PendingCallsOptions = {}): AsyncGenerator<OpenCall> {
    let { cursor } = options;
    do {
      const { data, nextCursor } = await this.listPendingCalls({ ...options, cursor });
      yield* data;
      cursor = nextCursor;
    } while (cursor);
  }

  /** Resolves once the answers are durable. All of them count, or none. */
  async answer(
    id: string,
    answers: CallAnswer | CallAnswer[],
    { by }: AnswerOptions = {},
  ): Promise<void> {
    await this.about(id, '/answers', {
      method: 'POST',
      headers: { 'Idempotency-Key': randomId() },
      body: JSON.stringify({ answers: [answers].flat(), by }),
    });
  }

  private about<Body>(id: string, suffix: string, request: Partial<Request> = {}): Promise<Body> {
    return this.http.json({ ...request, path: pathOf(id) + suffix });
  }
}

function pathOf(id: string): string {
  return `${SESSIONS}/${segmentOf(id)}`;
}
