import type { UIMessage } from 'ai';
import type { AgentList, AgentSummary } from '../../protocol/chat-responses.js';
import type { AgentOrMessage } from './agent-types.js';
import { ChatApi } from './chat-api.js';
import { ChatHandle } from './chat-handle.js';
import { hasCode } from './errors.js';
import { Http, type ConnectionOptions } from './http.js';
import { Log } from './logs.js';
import { Prompts } from './prompts.js';
import { SandboxHandle } from './sandbox-handle.js';
import { Sessions, type CreateSessionOptions, type TokenOptions } from './sessions.js';
import { SchedulesHandle, WaitsHandle } from './wait-handles.js';
import { randomId } from './waiting.js';

export type CreateTokenOptions = TokenOptions &
  ({ session: string; readOnly?: boolean } | { scopes: string[] });

export type ChatTokenOptions = TokenOptions &
  Omit<CreateSessionOptions, 'externalId' | 'token'> & { chatId: string; readOnly?: boolean };

export interface SessionLogs<Output> {
  /** Its records hold the text that was appended. Reading it needs the secret key. */
  in: Log<string, unknown>;
  /** Appending to it needs the secret key. */
  out: Log<Output>;
}

/** A client for Node, browsers and edge runtimes. It repeats requests safely, and resumes streams. */
export class Everturn {
  readonly sessions: Sessions;
  readonly prompts: Prompts;
  private readonly http: Http;

  constructor(options: ConnectionOptions) {
    this.http = new Http(() => options);
    this.sessions = new Sessions(this.http);
    this.prompts = new Prompts(this.http);
  }

  /**
   * Creates the chat or finds it, and returns a token for it that by default lasts an hour. Call it
   * on the app's server, after checking that the chat is this user's.
   */
  async chatToken({
    chatId,
    claims,
    expiresIn = '1h',
    readOnly,
    ...session
  }: ChatTokenOptions): Promise<string> {
    const token = { claims, expiresIn };
    const created = await this.sessions
      .create({ ...session, externalId: chatId, token })
      .catch((error: unknown) => {
        // A closed chat can still be read.
        if (!hasCode(error, 'session_closed')) throw error;
      });
    if (created && !readOnly) return created.publicAccessToken;
    return this.createToken({ ...token, session: created?.externalId ?? chatId, readOnly });
  }

  /** A token for one session, or with any scopes. By default it lasts 15 minutes. */
  async createToken({ claims, expiresIn, ...access }: CreateTokenOptions): Promise<string> {
    const scopes =
      'scopes' in access
        ? access.scopes
        : (access.readOnly ? ['read'] : ['read', 'write']).map(
            (verb) => `${verb}:sessions:${access.session}`,
          );
    const { token } = await this.http.json<{ token: string }>({
      method: 'POST',
      path: '/api/v1/auth/public-tokens',
      body: JSON.stringify({ scopes, claims, expirationTime: expiresIn }),
    });
    return token;
  }

  /** A session's two logs. `id` is its own id or its external id. */
  session<Output = unknown>(id: string): SessionLogs<Output> {
    return { in: new Log(this.http, id, 'in'), out: new Log(this.http, id, 'out') };
  }

  /** A session's sandbox. `id` is the session's own id or its external id, such as a chat's. */
  sandbox(id: string): SandboxHandle {
    return new SandboxHandle(this.http, id);
  }

  /** A session's waits and named hooks, by its own id or its external id. */
  waits(id: string): WaitsHandle {
    return new WaitsHandle(this.http, id);
  }

  schedules(id: string): SchedulesHandle {
    return new SchedulesHandle(this.http, id);
  }

  /** Without an id, a new chat. With the secret key, a chat begins with its first message. */
  chat<Agent extends AgentOrMessage = UIMessage>({
    agent,
    chatId = randomId(),
  }: {
    agent: string;
    chatId?: string;
  }): ChatHandle<Agent> {
    return new ChatHandle(new ChatApi(this.http, () => agent, chatId), this.sessions);
  }

  async agents(): Promise<AgentSummary[]> {
    return (await this.http.json<AgentList>({ path: '/api/v1/agents' })).data;
  }
}
