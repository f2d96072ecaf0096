import type { UIMessage } from 'ai';
import type { Usage } from './usage.js';

/** Why a turn failed, in words that are safe to show. The worker's log has the rest under `id`. */
export interface TurnError {
  id: string;
  code: TurnErrorCode;
  text: string;
}

export type TurnErrorCode =
  | 'request_rejected'
  | 'attachment_unavailable'
  | 'provider_refused'
  | 'provider_unavailable'
  | 'timed_out'
  | 'worker_failed'
  | 'agent_failed';

/** What Everturn adds to the metadata of a reply that did not run straight through. */
export interface ReplyMetadata {
  everturn?: {
    status?: 'stopped' | 'failed';
    error?: TurnError;
    /** Indexes of the parts that came from a model call which never finished. */
    unfinishedParts?: number[];
  };
}

/** The `data` of the transient `data-everturn-retry` part. */
export interface RetryNotice {
  /** The number of the attempt that comes next, from 2. */
  attempt: number;
  delayMs: number;
  reason: 'rate_limited' | 'provider_unavailable' | 'silent_stream';
  /** True when the next attempt goes to another model. */
  fallback: boolean;
}

export interface AgentSummary {
  id: string;
  description: string | null;
  model: string;
  tools: string[];
}

export interface AgentList {
  data: AgentSummary[];
}

export interface ChatSummary {
  /** The chat id. */
  id: string;
  sessionId: string;
  agentId: string;
  /** The start of the first user message. */
  title: string;
  createdAt: string;
  updatedAt: string;
}

export interface ChatList {
  data: ChatSummary[];
  nextCursor?: string;
}

export interface HistoryPage {
  messages: UIMessage[];
  /** Pass it as `before` to get the page of older messages. */
  nextCursor?: string;
  /** True when a reply is running or waiting, and so missing from `messages`. */
  running: boolean;
  /** Absent for a chat that has not begun. */
  agentId?: string;
  sessionId?: string;
}

export interface TurnUsage {
  turn: number;
  /** The id of the turn's reply. */
  messageId: string;
  status: 'running' | 'completed' | 'stopped' | 'failed';
  usage: Usage;
  steps: { model: string; usage: Usage }[];
}

export interface UsagePage {
  /** The sum over all of the chat's finished turns. */
  usage: Usage;
  /** Oldest first. */
  turns: TurnUsage[];
  /** Pass it as `before` to get the page of older turns. */
  nextCursor?: string;
}

export interface ErrorBody {
  error: string;
  code: string;
}
