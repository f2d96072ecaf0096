import type { ModelMessage, UIMessageChunk } from 'ai';
import type { Schedule, ScheduleOptions } from '../protocol/schedules.js';
import type { WaitInfo } from '../protocol/waits.js';
import type { Prompt, PromptArguments } from './define-prompt.js';
import type {
  AgentShape,
  ClaimsOf,
  ClientDataOf,
  DataOf,
  MessageOf,
  MetadataOf,
  StateOf,
} from './inference.js';
import type { Sandbox } from './sandbox.js';
import type { AttemptContext } from './tool-context.js';
import type { CollectOptions, NamedHook, OpenHook, Webhook, WebhookOptions } from './webhooks.js';

/** A tool call in the history. */
export interface HistoryCall {
  messageId: string;
  toolCallId: string;
  toolName: string;
  state: string;
  input: unknown;
  output?: unknown;
  errorText?: string;
}

/**
 * The current branch, ending with the running reply once that has begun. Reads give copies. A
 * change is a new branch, and the running reply stays last whatever is changed.
 */
export interface History<Message> {
  all(): Message[];
  find(id: string): Message | undefined;
  /** The calls of the last message that have no result. */
  pendingCalls(): HistoryCall[];
  /** Every call that has a result, an error or a denial. */
  resolvedCalls(): HistoryCall[];
  /** These three throw when no earlier message has the id. */
  replace(id: string, message: Message): void;
  remove(id: string): void;
  /** Keeps the message and drops those after it. */
  rollbackTo(id: string): void;
  set(messages: Message[]): void;
}

export interface Approval {
  reason?: string;
  /** Who has decided, if that came by the `answers` route. */
  by?: unknown;
  /** What the model asked for, when the approver has changed it. */
  originalInput?: unknown;
}

type DataWrite<Data> = {
  [Name in keyof Data & string]: {
    type: `data-${Name}`;
    data: Data[Name];
    /** A later part with the same type and id replaces this one. */
    id?: string;
    /** Shown to those who are watching, and not kept in the message. */
    transient?: boolean;
  };
}[keyof Data & string];

/** What can be added to a reply. Its text is the model's alone. */
export type Writable<Shape = AgentShape> =
  | DataWrite<DataOf<Shape>>
  | Extract<UIMessageChunk, { type: 'source-url' | 'source-document' }>
  | { type: 'message-metadata'; messageMetadata: Partial<MetadataOf<Shape>> };

/** In milliseconds. */
export interface Timeouts {
  /** A turn's model calls must end within this time of its start. */
  totalMs?: number;
  /** One model call, before it is tried again. */
  stepMs?: number;
  /** The model's silence, before the call is tried again. Default: 2 minutes. */
  chunkMs?: number;
  /** One hook or task. Default: 10 minutes. */
  hookMs?: number;
  /** An approval or a browser's result, before the call is denied. Default: no limit. */
  answerMs?: number;
}

/** Work for `defer`. It must be among the agent's `tasks`, so that any worker can find it. */
export type Task<Input, Shape = AgentShape> = (input: Input, context: Context<Shape>) => unknown;

/** What outlasts the turn. It takes effect at once, and a throw does not undo it. */
export interface Arrangements {
  /** Only in a tool, which then returns `wait.webhook`. It takes requests from now on. */
  createWebhook(this: void, options?: WebhookOptions): Promise<Webhook>;
  /** Only in a tool, which then returns `wait.hook`. It takes payloads from now on. */
  openHook<Payload>(
    this: void,
    hook: NamedHook<Payload>,
    options?: CollectOptions,
  ): Promise<OpenHook<Payload>>;
  /** The session's waits that have not ended. `cancel` is false when there is no such wait. */
  waits: { list(): Promise<WaitInfo[]>; cancel(id: string): Promise<boolean> };
  /** Messages that the session gets later, with this turn's claims and client data. */
  schedules: {
    create(options: Omit<ScheduleOptions, 'claims'>): Promise<Schedule>;
    list(): Promise<Schedule[]>;
    cancel(id: string): Promise<boolean>;
  };
}

/**
 * What every hook, tool and task gets. Its changes are stored together when it returns, and are
 * dropped when it throws. Only `write` and `merge` show at once.
 */
export type Context<Shape = AgentShape> = TypedContext<{
  state: StateOf<Shape>;
  claims: ClaimsOf<Shape>;
  clientData: ClientDataOf<Shape>;
  message: MessageOf<Shape>;
  part: Writable<Shape>;
}>;

// By the types that follow from a shape, so that an agent's context fits one typed by its schemas.
interface TypedContext<
  Types extends Record<'state' | 'claims' | 'clientData' | 'message' | 'part', unknown>,
>
  extends Omit<AttemptContext, 'claims'>, Arrangements {
  /** What the app put into the token with which the turn's input came, as `claimsSchema` has parsed it. */
  claims: Types['claims'];
  /** False in an agent that `inProcess` runs. */
  durable: boolean;
  /** Only in a tool whose call has been approved. */
  approval?: Approval;
  /** What the client sent with the turn's input, as `clientDataSchema` has parsed it. */
  clientData: Types['clientData'];
  /** Change it or replace it. It is kept as JSON for the life of the session. */
  state: Types['state'];
  history: History<Types['message']>;
  /** Its methods throw unless the agent has `sandbox`. What they do is not undone by a throw. */
  sandbox: Sandbox;
  write(this: void, part: Types['part']): void;
  /** Writes all that a stream gives. The hook or tool has not finished until the stream has. */
  merge(this: void, stream: AsyncIterable<Types['part']> | ReadableStream<Types['part']>): void;
  /** Adds to the prompt from the next step to the end of that turn. Text is a user message. */
  inject(this: void, messages: string | ModelMessage[]): void;
  /** Runs a task beside the next model call, and again if a crash cuts it off. */
  defer<Input>(this: void, task: (input: Input, context: never) => unknown, input: Input): void;
  /** Renders one of the agent's `prompts`, in the version that this turn used first. */
  prompt<Variables>(
    this: void,
    prompt: Prompt<Variables>,
    ...variables: PromptArguments<NoInfer<Variables>>
  ): Promise<string>;
  /** Holds for the rest of the session. */
  setTimeouts(this: void, timeouts: Timeouts & { turnTimeout?: number }): void;
  /** Ends the workflow run after this turn. The next input starts another. */
  endRun(this: void): void;
  /** Closes the session for good after this turn. */
  close(this: void, reason?: string): void;
}
