// What the client's calls take and give, as the agent types it.
import type { InferUIMessageChunk, UIDataTypes, UIMessage } from 'ai';
import type { HistoryPage } from '../../protocol/chat-responses.js';
import type { PendingCall } from '../../protocol/control.js';
import type { AgentShape, MessageOf, SharedStateOf } from '../inference.js';

/** `typeof agent`, from an `import type`, or a `UIMessage` type. */
export type AgentOrMessage = AgentShape | UIMessage;

/** `MessageOf` in a form that the compiler knows to be a message, whatever the agent. */
export type ChatMessage<Agent> = Extract<MessageOf<Agent>, UIMessage>;

export type ChatChunk<Agent> = InferUIMessageChunk<ChatMessage<Agent>>;

export type ChatHistory<Agent = UIMessage> = Omit<HistoryPage, 'messages' | 'state'> & {
  messages: ChatMessage<Agent>[];
  state?: SharedStateOf<Agent>;
};

export interface Alternative<Message = UIMessage> {
  /** For `switchTo`. It is not the message's id, which an edit keeps. */
  id: string;
  current: boolean;
  message: Message;
}

type ToolsIn<Message> =
  Message extends UIMessage<unknown, UIDataTypes, infer Tools> ? Tools : never;

type NamedInput<Tools> = {
  [Name in keyof Tools & string]: {
    toolName: Name;
    input: Tools[Name] extends { input: infer Input } ? Input : unknown;
  };
}[keyof Tools & string];

/** A call that waits for an approval or a result. Its `toolName` narrows its `input`. */
export type PendingToolCall<Agent = UIMessage> = Omit<PendingCall, 'toolName'> & {
  messageId: string;
} & NamedInput<ToolsIn<ChatMessage<Agent>>>;
