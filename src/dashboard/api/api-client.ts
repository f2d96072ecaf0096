import type {
  AgentList,
  AgentSummary,
  ChatList,
  HistoryPage,
} from '../../protocol/chat-responses.js';
import { ApiError } from './api-error.js';

const CHATS_PER_PAGE = 30;
const MESSAGES_PER_PAGE = 40;

// Paths are relative to the page, so that the two can share a path prefix.
export function sendPath(agentId: string): string {
  return `v1/ai-sdk/agents/${encodeURIComponent(agentId)}/chats`;
}

export function chatPath(agentId: string, chatId: string): string {
  return `${sendPath(agentId)}/${encodeURIComponent(chatId)}`;
}

export class ApiClient {
  constructor(
    private readonly key: string,
    private readonly onUnauthorized?: () => void,
  ) {}

  /** Like `fetch`, but it adds the key and throws an `ApiError` for any status but 2xx. */
  async fetch(path: RequestInfo | URL, init?: RequestInit): Promise<Response> {
    const headers = new Headers(init?.headers);
    headers.set('Authorization', `Bearer ${this.key}`);
    const response = await fetch(path, { ...init, headers, cache: 'no-store' });
    if (response.status === 401) this.onUnauthorized?.();
    if (!response.ok) throw await ApiError.from(response);
    return response;
  }

  async agents(): Promise<AgentSummary[]> {
    return (await this.get<AgentList>('api/v1/agents')).data;
  }

  chats(cursor?: string): Promise<ChatList> {
    const query = new URLSearchParams({ limit: `${CHATS_PER_PAGE}`, ...(cursor && { cursor }) });
    return this.get(`v1/ai-sdk/threads?${query}`);
  }

  history(chatId: string, before?: string): Promise<HistoryPage> {
    const query = new URLSearchParams({ limit: `${MESSAGES_PER_PAGE}`, ...(before && { before }) });
    return this.get(`v1/ai-sdk/threads/${encodeURIComponent(chatId)}/messages?${query}`);
  }

  /** Resolves to false when the reply had already ended. */
  async stop(agentId: string, chatId: string, messageId: string | undefined): Promise<boolean> {
    const response = await this.fetch(`${chatPath(agentId, chatId)}/stop`, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify({ messageId }),
    });
    return ((await response.json()) as { stopped: boolean }).stopped;
  }

  private async get<Body>(path: string): Promise<Body> {
    return (await (await this.fetch(path)).json()) as Body;
  }
}
