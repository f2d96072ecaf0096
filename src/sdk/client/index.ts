export type { ChatHandle, ChatReply, ChatSendOptions } from './chat-handle.js';
export { EverturnError } from './errors.js';
export {
  Everturn,
  type ChatTokenOptions,
  type CreateTokenOptions,
  type SessionLogs,
} from './everturn.js';
export type { ConnectionOptions, ConnectionState } from './http.js';
export type {
  AppendOptions,
  ControlRecord,
  DataRecord,
  Log,
  LogRecord,
  ReadOptions,
} from './logs.js';
export type {
  CreateSessionOptions,
  ListSessionsOptions,
  Sessions,
  TokenOptions,
} from './sessions.js';
export { EverturnChatTransport, type ChatTransportOptions } from './transport.js';
export type {
  AgentSummary,
  HistoryPage,
  ReplyMetadata,
  RetryNotice,
  UsagePage,
} from '../../protocol/chat-responses.js';
export type { Claims } from '../../protocol/input.js';
export type {
  CreatedSession,
  Run,
  Session,
  SessionExport,
  SessionList,
  Status,
  Transcript,
} from '../../protocol/session-responses.js';
