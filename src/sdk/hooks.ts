import type {
  FinishReason,
  ModelMessage,
  PrepareStepFunction,
  PrepareStepResult,
  StepResult,
  ToolSet,
  UIMessage,
} from 'ai';
import type { TurnError } from '../protocol/chat-responses.js';
import type { Usage } from '../protocol/usage.js';
import type { LoopState } from './ai-versions.js';
import type { Context } from './context.js';
import type { ActionOf, AgentShape, MessageOf } from './inference.js';

export type Awaitable<Value> = Value | PromiseLike<Value>;

/** What began a turn. `answers` are approvals and the results of tools in the browser. */
export type Trigger = 'message' | 'edit' | 'regenerate' | 'answers' | 'action' | 'switch';

export interface TurnStartEvent<Message> {
  trigger: Trigger;
  /** The user messages that the turn adds. */
  incoming: Message[];
}

export interface TurnEndEvent<Message> {
  trigger: Trigger;
  reply: Message;
  /** The user messages that the turn has added, then the reply. */
  newMessages: Message[];
  /** The whole history. */
  messages: Message[];
  stopped: boolean;
  error?: TurnError;
  finishReason?: FinishReason;
  /** The `stopWhen` condition that ended the turn. */
  endedBy?: string;
  /** The last step's text as the agent's `output` parses it, if it can. */
  output?: unknown;
  usage: Usage;
  /** Of the session, with this turn. */
  totalUsage: Usage;
}

/** Text becomes a reply as it is. `{ respond: true }` has the model reply to the history. */
export type ActionResult = string | { respond: true } | undefined | void;

/** In the order in which they run. docs/hooks.md says what a throw does in each. */
export interface Hooks<Tools extends ToolSet = ToolSet, Shape = AgentShape> {
  /** Once, when a chat that has had no input is preloaded. */
  onPreload?(event: object, context: Context<Shape>): unknown;
  /** First in the turn that follows a suspension. */
  onChatResume?(event: { suspendedAt: Date }, context: Context<Shape>): unknown;
  /** Checks new user messages, of which a regeneration or a switch has none. It may return them changed, or throw to refuse them. */
  onValidateMessages?(
    event: { trigger: Trigger; messages: MessageOf<Shape>[] },
    context: Context<Shape>,
  ): Awaitable<MessageOf<Shape>[] | undefined | void>;
  /** Returns the history as the app has it, with or without `incoming`. */
  hydrateMessages?(
    event: TurnStartEvent<MessageOf<Shape>>,
    context: Context<Shape>,
  ): Awaitable<UIMessage[]>;
  onAction?(event: { action: ActionOf<Shape> }, context: Context<Shape>): Awaitable<ActionResult>;
  /** Once in a chat's life, ahead of its first reply. */
  onChatStart?(event: TurnStartEvent<MessageOf<Shape>>, context: Context<Shape>): unknown;
  onTurnStart?(event: TurnStartEvent<MessageOf<Shape>>, context: Context<Shape>): unknown;
  /** Shapes the prompt of one model call. The history stays as it is. */
  prepareMessages?(
    event: { messages: ModelMessage[] },
    context: Context<Shape>,
  ): Awaitable<ModelMessage[]>;
  prepareStep?(
    event: Omit<Parameters<PrepareStepFunction<Tools>>[0], LoopState>,
    context: Context<Shape>,
  ): Awaitable<PrepareStepResult<Tools>>;
  /** After a model call and its tools. */
  onStepFinish?(step: StepResult<Tools>, context: Context<Shape>): unknown;
  /** The last place to write to the reply. */
  onBeforeTurnComplete?(event: TurnEndEvent<MessageOf<Shape>>, context: Context<Shape>): unknown;
  onTurnComplete?(event: TurnEndEvent<MessageOf<Shape>>, context: Context<Shape>): unknown;
  /** When the chat has been idle for `turnTimeout`, or after `endRun`. */
  onChatSuspend?(event: object, context: Context<Shape>): unknown;
  onClose?(event: { reason: string | null }, context: Context<Shape>): unknown;
}

export const HOOK_NAMES = [
  'onPreload',
  'onChatResume',
  'onValidateMessages',
  'hydrateMessages',
  'onAction',
  'onChatStart',
  'onTurnStart',
  'prepareMessages',
  'prepareStep',
  'onStepFinish',
  'onBeforeTurnComplete',
  'onTurnComplete',
  'onChatSuspend',
  'onClose',
] as const satisfies (keyof Hooks)[];
