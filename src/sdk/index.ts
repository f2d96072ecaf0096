export { defineAgent, type Agent, type AgentSettings, type RunEvent } from './define-agent.js';
export type { Compaction, Summary } from './compaction.js';
export type {
  Approval,
  Arrangements,
  Context,
  History,
  HistoryCall,
  Task,
  Timeouts,
  Writable,
} from './context.js';
export type { ActionResult, Hooks, Trigger, TurnEndEvent, TurnStartEvent } from './hooks.js';
export type {
  ActionOf,
  ClaimsOf,
  ClientDataOf,
  MessageOf,
  SharedStateOf,
  StateOf,
} from './inference.js';
export {
  hasRepeatedCalls,
  hasText,
  hasToolErrors,
  tokenCountIs,
  wallTimeIs,
} from './stop-conditions.js';
export type { TranscriptChange, TranscriptStorage } from './transcript-storage.js';
export type { BusyMode } from '../protocol/control.js';
export {
  defineSession,
  type HandlerContext,
  type SessionHandler,
  type SessionHandlerSettings,
  type SessionInput,
} from './define-session.js';
export { isDurable, toolContext, type ToolContext } from './tool-context.js';
export { FinalError, RetryableError } from './tool-errors.js';
export type { ToolPolicy } from './tool-policy.js';
export type {
  AgentList,
  AgentSummary,
  ChatList,
  ChatSummary,
  Decision,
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
export type {
  CommandInfo,
  CommandResult,
  FileEntry,
  NetworkPolicy,
  SandboxStatus,
} from '../protocol/sandbox.js';
export type {
  ExecOptions,
  GitCredential,
  Sandbox,
  SandboxLimits,
  SandboxSender,
  SandboxSettings,
  SandboxSetup,
  SnapshotStore,
  Workspace,
} from './sandbox.js';
export type { CommandOutput, SandboxTools } from './sandbox-tools.js';
export { wait, type Duration, type Wait, type WaitOptions, type WorkflowOptions } from './wait.js';
export {
  waitingTool,
  type ResumeOptions,
  type WaitEvent,
  type WaitingToolSettings,
} from './waiting-tool.js';
export {
  defineHook,
  type CollectOptions,
  type NamedHook,
  type OpenHook,
  type Webhook,
  type WebhookOptions,
  type WebhookRequest,
  type WebhookResponse,
} from './webhooks.js';
export {
  subAgent,
  type SubAgentLimits,
  type SubAgentOptions,
  type SubAgentOutput,
} from './sub-agent.js';
export { workflowTool, type WorkflowToolSettings } from './workflow-tool.js';
export { isStillWaiting, type StillWaiting } from '../protocol/still-waiting.js';
export type { MessageOrigin, WaitInfo } from '../protocol/waits.js';
export type { Schedule, ScheduleOptions } from '../protocol/schedules.js';
export { definePrompt, type Prompt, type PromptSettings } from './define-prompt.js';
export type { PromptUse } from '../protocol/prompts.js';
export type {
  McpHttpServer,
  McpServer,
  McpStdioServer,
  Skills,
  SkillSettings,
  SkillTools,
} from './plugins.js';
export {
  a2aTool,
  type A2aAuth,
  type A2aFile,
  type A2aInput,
  type A2aOutput,
  type A2aToolSettings,
} from './a2a.js';
