export type { AgentOrMessage, Alternative, ChatHistory, PendingToolCall } from './agent-types.js';
export type { ActionOptions, ChatHandle, ChatSendOptions } from './chat-handle.js';
export type { ChatReply } from './chat-reply.js';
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
export type { SandboxExecOptions, SandboxHandle, SandboxPreview } from './sandbox-handle.js';
export type {
  AnswerOptions,
  CreateSessionOptions,
  ForkOptions,
  ListSessionsOptions,
  PendingCallsOptions,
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
export type {
  Applied,
  BranchPoint,
  BusyMode,
  CallAnswer,
  OpenCall,
  OpenCallList,
} from '../../protocol/control.js';
export type { MessageOf, SharedStateOf } from '../inference.js';
export type { Claims } from '../../protocol/input.js';
export type {
  CommandInfo,
  CommandResult,
  FileEntry,
  FileList,
  NetworkPolicy,
  SandboxStatus,
} from '../../protocol/sandbox.js';
export type {
  CreatedSession,
  Run,
  Session,
  SessionExport,
  SessionList,
  Status,
  Transcript,
} from '../../protocol/session-responses.js';
export type { SchedulesHandle, WaitsHandle } from './wait-handles.js';
export type { Schedule, ScheduleOptions } from '../../protocol/schedules.js';
export { isStillWaiting } from '../../protocol/still-waiting.js';
export type { MessageOrigin, WaitInfo } from '../../protocol/waits.js';
export type { Prompts } from './prompts.js';
export type {
  PromptInfo,
  PromptUse,
  PromptVersion,
  PromptVersionList,
} from '../../protocol/prompts.js';
