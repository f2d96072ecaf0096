import type { AgentList, AgentSummary, ChatList } from '../../protocol/chat-responses.js';
import { Http, type ConnectionOptions } from '../../sdk/client/http.js';
import { Sessions } from '../../sdk/client/sessions.js';
import { WaitsHandle } from '../../sdk/client/wait-handles.js';

const CHATS_PER_PAGE = 30;

export class ApiClient {
  readonly connection: Pick<ConnectionOptions, 'baseUrl' | 'secretKey' | 'fetch'>;
  /** Its callers say at once what went wrong, and ask again by themselves. */
  readonly http = new Http(() => ({ ...this.connection, maxRetries: 0 }));
  readonly sessions = new Sessions(this.http);

  constructor(secretKey: string, onUnauthorized?: () => void) {
    this.connection = {
      // Relative to the page, so that the two can share a path prefix.
      baseUrl: '.',
      secretKey,
      fetch: async (url, init) => {
        const response = await fetch(url, init);
        if (response.status === 401) onUnauthorized?.();
        return response;
      },
    };
  }

  async agents(): Promise<AgentSummary[]> {
    const { data } = await this.http.json<AgentList>({ path: '/api/v1/agents' });
    return data.filter(({ kind }) => kind === 'chat');
  }

  waits(chatId: string): WaitsHandle {
    return new WaitsHandle(this.http, chatId);
  }

  chats(cursor?: string): Promise<ChatList> {
    return this.http.json({ path: '/v1/ai-sdk/threads', query: { limit: CHATS_PER_PAGE, cursor } });
  }
}
