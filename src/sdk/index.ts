export { defineAgent, type Agent, type AgentSettings } from './define-agent.js';
export {
  defineSession,
  type HandlerContext,
  type SessionHandler,
  type SessionHandlerSettings,
  type SessionInput,
} from './define-session.js';
export { toolContext, type ToolContext } from './tool-context.js';
export { FinalError, RetryableError } from './tool-errors.js';
export type { ToolPolicy } from './tool-policy.js';
export type {
  AgentList,
  AgentSummary,
  ChatList,
  ChatSummary,
  ErrorBody,
  HistoryPage,
  ReplyMetadata,
  RetryNotice,
  TurnError,
  TurnErrorCode,
  TurnUsage,
  UsagePage,
} from '../protocol/chat-responses.js';
export type { Usage } from '../protocol/usage.js';
export type { Claims } from '../protocol/input.js';
