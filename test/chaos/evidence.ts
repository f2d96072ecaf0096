// What a run records from outside Everturn. Times are milliseconds since the epoch.
import type { UIMessage } from 'ai';

/** A user message that a client tried to send. Its id, such as `u7c0t3`, is also its text. */
export interface Input {
  id: string;
  chat: string;
  /** When it first got a 2xx. A client sends a chat's next message only after that. */
  acceptedAt?: number;
  stopAsked: boolean;
}

/** One connection to a reply, and the message that the AI SDK's client made of it. */
export interface View {
  chat: string;
  /** The message that was sent. Absent for a viewer that resumed. */
  input?: string;
  /** Absent when no chunk came. */
  message?: UIMessage;
  /**
   * `whole`: it ran to the reply's last chunk. `left`: the viewer went away. `broken`: the
   * connection broke. `malformed`: the client could not read it. `hung`: open when time ran out.
   */
  end: 'whole' | 'left' | 'broken' | 'malformed' | 'hung';
  error?: string;
  openedAt: number;
  closedAt: number;
}

export interface HistoryRead {
  chat: string;
  askedAt: number;
  messages: UIMessage[];
  running: boolean;
}

/** What the model means to write in one step. Each entry is unique in the run. */
export interface StepScript {
  thoughts: string[];
  words: string[];
  calls: { label: string; tool: 'order' | 'lookup' }[];
}

/** A tool's output, which names the run that gave it. */
export interface ToolOutput {
  label: string;
  run: number;
}

export interface ModelRequest {
  input: string;
  at: number;
  workerPid: number;
  /** The user messages in the prompt. */
  inputs: string[];
  /** The outputs in the prompt that belong to this turn. */
  toolOutputs: ToolOutput[];
  /** How it went on from a cut. */
  resumed?: 'continues' | 'repeats its last words' | 'starts over';
  fault?: '429' | '5xx' | 'dropped socket' | 'error in the stream';
}

/** One side effect. `run` counts them in order of arrival. */
export interface ToolRun extends ToolOutput {
  retrySafe: boolean;
  idempotencyKey: string;
  attempt: number;
}

export interface OutRecord {
  stream: string;
  number: number;
  /** By Redis's clock. */
  writtenAt: number;
}

export type FaultKind =
  | 'worker kill -9'
  | 'worker SIGTERM'
  | 'worker long freeze'
  | 'worker short freeze'
  | 'API kill -9'
  | 'Temporal kill -9'
  | 'MongoDB kill -9'
  | 'Redis kill -9'
  | 'Redis kill -9, data gone'
  | 'Redis FLUSHALL'
  | 'provider outage';

export interface Fault {
  kind: FaultKind;
  workerPid?: number;
  from: number;
  to: number;
}

export class Evidence {
  inputs: Input[] = [];
  views: View[] = [];
  /** Histories that clients read while the faults went on. */
  reloads: HistoryRead[] = [];
  /** Each chat's history after the drain. */
  histories: HistoryRead[] = [];
  /** By input. */
  scripts: Record<string, StepScript[]> = {};
  modelRequests: ModelRequest[] = [];
  rejectedPrompts: string[] = [];
  toolRuns: ToolRun[] = [];
  outRecords: OutRecord[] = [];
  faults: Fault[] = [];
  /** Requests that got neither a 2xx nor a 503, or no answer in time. */
  badAnswers: string[] = [];
  /** Processes that ended without being told to, or did not end when told to. */
  processFailures: string[] = [];
}
