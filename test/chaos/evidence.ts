// What a run records from outside Everturn. Times are milliseconds since the epoch.
import type { UIMessage } from 'ai';

/** A request for a reply that a client tried to send. */
export interface Input {
  /** Such as `u7c0t3`. */
  id: string;
  chat: string;
  /** `steer`: a message that a running reply may take in. */
  kind: 'message' | 'steer' | 'edit' | 'regeneration';
  /** Of its user message. It is the id, but a regeneration has that of an earlier input. */
  text: string;
  /** Counts the chat's edits and regenerations, up to and with this input. */
  branch: number;
  /** How many messages of the branch before an edit or a regeneration leaves in place. */
  keeps?: number;
  /** When it first got a 2xx. A client sends a chat's next message only after that. */
  acceptedAt?: number;
  stopAsked: boolean;
}

/** An answer to a request for approval that a client tried to send. */
export interface Decision {
  input: string;
  label: string;
  toolCallId: string;
  approved: boolean;
  /** It says the opposite of a decision that the server has answered. */
  overturns: boolean;
  /** A refusal may follow a try that was stored, and whose answer was lost. */
  answer?: 'accepted' | 'refused';
}

/** One connection to a reply, and the message that the AI SDK's client made of it. */
export interface View {
  chat: string;
  /** The input that was sent, or whose calls were answered. Absent for a viewer that resumed. */
  input?: string;
  /** Absent when no chunk came. */
  message?: UIMessage;
  /**
   * `whole`: it ran to the reply's last chunk. `left`: the viewer went away. `broken`: the
   * connection broke. `malformed`: the client could not read it. `hung`: open when time ran out.
   * `empty`: it ended in order without a chunk.
   */
  end: 'whole' | 'left' | 'broken' | 'malformed' | 'hung' | 'empty';
  error?: string;
  /** The stdout of commands, as it came while they ran. */
  liveOutput?: string;
  openedAt: number;
  closedAt: number;
}

export interface HistoryRead {
  chat: string;
  branch: number;
  askedAt: number;
  messages: UIMessage[];
  running: boolean;
  /** The reply that is running. */
  replyId?: string;
}

/** What the model means to write in one step. Each entry is unique in the run. */
export interface StepScript {
  thoughts: string[];
  words: string[];
  calls: {
    label: string;
    tool: 'order' | 'lookup' | 'guarded' | 'bash';
    command?: CommandScript;
  }[];
}

/** What a call of `bash` is to do. */
export interface CommandScript {
  /** Of stdout, with a pause between them. */
  lines: number;
  exitCode: number;
  leavesDaemon: boolean;
}

/** Written by a command itself. `marked`: its label is in the workspace's file. */
export interface CommandNote {
  what: 'began' | 'marked';
  label: string;
  at: number;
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

/** A chat whose one call waits, or hands a call down through `depth` sub-agents. */
export interface Errand {
  id: string;
  tool: 'sleep' | 'webhook' | 'act';
  depth: number;
  /** Each run of the innermost call's `resume`, or of its `execute` when it does not wait. */
  effects: { event?: string; early: boolean }[];
  stopAsked: boolean;
  /** The history, once nothing ran or waited. */
  messages?: UIMessage[];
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
  /** Each branch at its end: before an edit or a regeneration left it, or after the drain. */
  histories: HistoryRead[] = [];
  /** The branches that were left, as a switch back to them showed them after the drain. */
  revisits: HistoryRead[] = [];
  decisions: Decision[] = [];
  /** By input. */
  scripts: Record<string, StepScript[]> = {};
  modelRequests: ModelRequest[] = [];
  rejectedPrompts: string[] = [];
  toolRuns: ToolRun[] = [];
  commandNotes: CommandNote[] = [];
  /** In sandboxes, after the drain. */
  processesLeft: string[] = [];
  errands: Errand[] = [];
  /** After the drain. */
  subAgentsLeft: string[] = [];
  outRecords: OutRecord[] = [];
  faults: Fault[] = [];
  /** Requests that got neither a 2xx, a 503 nor `not_pending`, or no answer in time. */
  badAnswers: string[] = [];
  /** Processes that ended without being told to, or did not end when told to. */
  processFailures: string[] = [];
}
