import type { ChatInit, ChatRequestOptions, ChatStatus, UIMessage } from 'ai';
import type { BranchPoint, BusyMode } from '../../protocol/control.js';
import type { EverturnData } from '../../protocol/data-parts.js';
import type { ChatMessage, PendingToolCall } from '../client/agent-types.js';
import type { ConnectionState } from '../client/http.js';
import type { ChatTransportOptions } from '../client/transport.js';
import type { ClientDataInputOf, SharedStateOf } from '../inference.js';

export interface LiveChatOptions<Agent = UIMessage>
  extends
    Omit<ChatTransportOptions, 'onConnectionChange' | 'clientData'>,
    Pick<
      ChatInit<ChatMessage<Agent>>,
      | 'onData'
      | 'onToolCall'
      | 'onFinish'
      | 'onError'
      | 'generateId'
      | 'messageMetadataSchema'
      | 'dataPartSchemas'
    > {
  chatId: string;
  /** Goes with every message and action that has none of its own. */
  clientData?: ClientDataInputOf<Agent>;
  /** For a viewer with a read-only token: `onToolCall` is never called. */
  readOnly?: boolean;
  /** Messages to load at first, and with each `loadOlder`. Default: 50. */
  pageSize?: number;
  /** Draw a streaming reply at most once in this many milliseconds. */
  throttleMs?: number;
  /** The messages of a chat whose history the app holds. Called at first, and after each change. */
  loadHistory?: (chat: { chatId: string }) => ChatMessage<Agent>[] | Promise<ChatMessage<Agent>[]>;
  /** Called when the server has taken a message from this tab. */
  onSent?: () => void;
}

export interface SendOptions<Agent = UIMessage> extends ChatRequestOptions {
  clientData?: ClientDataInputOf<Agent>;
  /** What to do if a reply is running. */
  whileBusy?: BusyMode;
}

export interface ApprovalAnswer<Agent = UIMessage> {
  /** The approval's id. */
  id: string;
  approved: boolean;
  reason?: string;
  /** Replaces the input of an `editable` call. */
  input?: PendingToolCall<Agent>['input'];
  options?: SendOptions<Agent>;
}

/** A user message that no reply has begun on. */
export interface PendingMessage<Message = UIMessage> {
  /** The message's id. */
  id: string;
  message: Message;
  /** `steering`: the running reply takes it in at its next step. `unsent`: see `error`. */
  status: 'sending' | 'queued' | 'steering' | 'unsent';
  error?: Error;
  /** An unsent edit. `messages` still has the old content under this id. */
  isEdit?: boolean;
}

/** What a running command has written so far. */
export interface LiveOutput {
  stdout: string;
  stderr: string;
}

export interface Link {
  /** The history has not come yet. */
  loading: boolean;
  /** `disconnected`: the server has refused to show the chat, and `error` says why. */
  connection: 'connecting' | ConnectionState | 'disconnected';
}

/** What a tab shows of a chat. */
export interface ChatView<Agent = UIMessage> {
  /** With the pending ones at the end. */
  messages: ChatMessage<Agent>[];
  status: ChatStatus;
  /** A tool of the running reply waits, maybe for days. Let the user write meanwhile. */
  waiting: boolean;
  error: Error | undefined;
  /** Those that wait behind a running reply, and those that the server has not taken. */
  pending: PendingMessage<ChatMessage<Agent>>[];
  /** The newest message that the server has not taken. */
  unsent?: ChatMessage<Agent>;
  /** The tool calls that wait, and that this tab has not answered. */
  pendingCalls: PendingToolCall<Agent>[];
  /** By tool call id, from a command's first output until the call has its result. */
  liveOutput: Record<string, LiveOutput | undefined>;
  /** Those of `messages` that have alternatives. */
  branchPoints: BranchPoint[];
  /** What the agent shares of its state. Undefined until the chat has one. */
  state: SharedStateOf<Agent> | undefined;
  /** How the compaction in the running or the last turn stands, if this tab has seen one. */
  compaction?: EverturnData['everturn-compaction']['status'];
  /** The session is closed, and takes no more messages. */
  closed: boolean;
  /** The app holds the history, and gives it with `loadHistory`. */
  external: boolean;
  hasOlder: boolean;
  /** The chat's agent, once the server has the chat. */
  agentId?: string;
  /** The running reply, once its id is known. */
  replyId?: string;
}

export type LiveState<Agent = UIMessage> = ChatView<Agent> & Link;
