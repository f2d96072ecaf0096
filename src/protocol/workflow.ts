// Everything that passes through Temporal. It is ids and counts, never message content, but for
// the arguments and the result of an app's own workflow.
// Open workflow runs hold these shapes and names, so they may only grow by optional fields.
import type { SessionRef, TurnRef } from './ids.js';

export const SESSION_WORKFLOW = 'everturnSession';
export const WAIT_WORKFLOW = 'everturnWait';
export const NUDGE_SIGNAL = 'nudge';
export const INPUT_SIGNAL = 'in';
export const WAKE_SIGNAL = 'wake';
export const STATUS_QUERY = 'status';

export const SEARCH_ATTRIBUTES = {
  tenant: 'EverturnTenant',
  chatId: 'EverturnChatId',
  agent: 'EverturnAgent',
} as const;

export const DEFAULT_TURN_TIMEOUT_MS = 60 * 60_000;
/** As the `call` of a `wake` signal: the turn itself, which has been given a slot. */
export const HELD_TURN = -1;

export interface SessionArgs extends SessionRef {
  agentId?: string;
  /** Every earlier turn is finished. */
  nextTurn: number;
  /** Set when a run continues as new in the middle of `nextTurn`. */
  nextStep?: number;
  /** How many turns the inbox is known to hold. */
  turnCount: number;
  turnTimeoutMs?: number;
  heartbeatTimeoutMs: number;
  maxRunEvents: number;
}

/** Says that the inbox holds `turn`, and so every turn before it. Repeats are harmless. */
export interface InputSignal {
  turn: number;
  stop?: true;
}

export interface SessionStatus {
  state: 'idle' | 'running';
  /** The running turn, or the next one when idle. */
  turn: number;
  waitingTurns: number;
  waitingFor:
    | { kind: 'input' }
    | { kind: 'model'; step: number }
    | { kind: 'tools'; tools: string[] }
    | Hold['waitingFor'];
}

/** An activity's second argument. Only a workflow that sends one gets a detour or a hold. */
export interface Ticket {
  /** Saves reading the session. */
  agentId?: string;
}

export interface Detour {
  /** The activity has done nothing, and is for the workers on this queue, which have the agent. */
  detour?: string;
}

export type CapacityLimit = 'tenant' | 'agent';

/** The step has not begun, and is to be tried again after this time, or when it is woken. */
export interface Hold {
  waitingFor: { kind: 'worker' } | { kind: 'capacity'; limit: CapacityLimit };
  waitMs: number;
}

export interface StepRequest extends TurnRef {
  step: number;
}

export interface ToolRequest extends StepRequest {
  /** The call's place among those of the step. */
  call: number;
}

/** A tool call that has no result yet. It is run again, after its wait. */
export interface ToolWait extends Detour {
  /** That of the host which has the sandbox. Default: the session's own. */
  queue?: string;
  /** The signal `wake`, with the call's `ToolRequest`, ends it early. */
  waitMs?: number;
  /** A wait's own workflow does the work. New input ends this pause too, and the run may end in it. */
  parked?: true;
}

/** The call is the one that has begun the wait. */
export interface WaitRequest extends ToolRequest {
  waitId: string;
  /** The app's workflow that this run has started, and for which revision of the wait. */
  child?: { revision: number; end?: AppWorkflowEnd };
}

export type WaitArgs = Omit<WaitRequest, 'child'> &
  Pick<SessionArgs, 'heartbeatTimeoutMs' | 'maxRunEvents'>;

export interface AppWorkflow {
  type: string;
  taskQueue: string;
  args: unknown[];
  timeoutMs?: number;
}

export type AppWorkflowEnd = { result: unknown } | { errorText: string };

/** With neither field, the run ends. */
export interface WaitVerdict extends Detour {
  /** Until the next look. */
  waitMs?: number;
  /** The app's workflow that is to run. Any other is cancelled. */
  child?: { revision: number; start?: AppWorkflow };
}

export interface TurnEnd extends Detour {
  done: true;
  turnTimeoutMs?: number;
  /** The session is closed or deleted, so the run ends too. */
  endsSession?: true;
  /** The run ends unless input is waiting. */
  endsRun?: true;
}

export interface CallsToRun extends Detour {
  done: false;
  step: number;
  calls: { call: number; toolName: string }[];
  /** One at a time, in order. */
  sequential?: true;
  hold?: Hold;
}

export type StepVerdict = TurnEnd | CallsToRun;
