import type { FlexibleSchema, Tool } from 'ai';
import type { StillWaiting } from '../protocol/still-waiting.js';
import type { ExecutionOptions } from './ai-versions.js';
import type { Awaitable } from './hooks.js';
import type { Wait } from './wait.js';
import type { OpenHook, Webhook, WebhookRequest } from './webhooks.js';

/** What a webhook or a hook had got when something else ended the wait. */
interface Collected<Payload> {
  requests: WebhookRequest[];
  payloads: Payload[];
}

/** Why a wait has ended. */
export type WaitEvent<Payload = unknown> =
  | { type: 'time' }
  /** Over the API, ahead of its time. */
  | ({ type: 'woken'; payload: unknown } & Collected<Payload>)
  /** By a new message, with `onMessage: 'end'`. */
  | ({ type: 'message' } & Collected<Payload>)
  /** `request` is the last of `requests`. */
  | { type: 'webhook'; request: WebhookRequest; requests: WebhookRequest[]; webhook: Webhook }
  | { type: 'hook'; payload: Payload; payloads: Payload[]; hook: OpenHook<Payload> }
  | ({ type: 'timeout' } & Collected<Payload>)
  | { type: 'workflow'; result: unknown };

/** `toolContext` reads it as it does the second argument of `execute`. */
export interface ResumeOptions<Input = unknown, Data = unknown> extends Omit<
  ExecutionOptions,
  'messages'
> {
  input: Input;
  /** That of the wait which has ended. */
  data: Data;
}

/** What a tool may have beside `execute`. */
export interface Resumable<Input = unknown, Data = unknown, Payload = unknown, Result = unknown> {
  /** Gives the result, or another wait. Without it, the event is the result. */
  resume?(event: WaitEvent<Payload>, options: ResumeOptions<Input, Data>): Awaitable<Result>;
  /** Called when a stop, a close or a cancellation ends a wait. After a crash it may run again. */
  cancel?(options: ResumeOptions<Input, Data>): Awaitable<void>;
}

type Waits<Value> = Extract<Value, Wait>;
type DataIn<Value> = Waits<Value> extends Wait<infer Data> ? Data : never;
type PayloadIn<Value> = Waits<Value> extends Wait<unknown, infer Payload> ? Payload : never;

export type WaitingToolSettings<Input, First, Later> = Pick<
  Tool<Input, unknown>,
  | 'description'
  | 'title'
  | 'providerOptions'
  | 'strict'
  | 'inputExamples'
  | 'onInputStart'
  | 'onInputDelta'
> &
  NoInfer<Pick<Tool<Input, Exclude<First | Later, Wait>>, 'needsApproval' | 'toModelOutput'>> & {
    inputSchema: FlexibleSchema<Input>;
    execute(input: Input, options: ExecutionOptions): Awaitable<First>;
  } & Resumable<Input, DataIn<First>, PayloadIn<First>, Later>;

/** The AI SDK's `tool()`, with the types of `resume` and `cancel`. */
export function waitingTool<Input, First, Later = unknown>(
  settings: WaitingToolSettings<Input, First, Later>,
): Tool<Input, Exclude<First | Later, Wait> | StillWaiting> {
  return settings as never;
}
