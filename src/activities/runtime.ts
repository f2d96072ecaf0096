import type { Logger } from 'pino';
import type { SandboxHost } from '../sandbox/host/sandbox-host.js';
import { isAgent, type Agent } from '../sdk/define-agent.js';
import type { SessionHandler } from '../sdk/define-session.js';
import type { Database } from '../storage/database.js';
import type { OutLog } from '../storage/out-log.js';
import type { SessionRecord } from '../storage/records.js';
import type { Services } from '../storage/services.js';
import type { SessionWorkflows } from '../storage/session-workflows.js';
import type { StopListener } from '../storage/stop-notices.js';
import type { Recorder } from '../telemetry/recorder.js';
import type { Tracing } from '../telemetry/tracing.js';
import type { WorkerMetrics } from '../telemetry/worker-metrics.js';
import type { Capacity } from './gate/capacity.js';
import type { Stalls } from './stalls.js';
import type { TurnLoader } from './turn-loader.js';

export type Definition = Agent | SessionHandler;

/** What a worker gives its activities. */
export interface Runtime {
  definitions: ReadonlyMap<string, Definition>;
  services: Services;
  taskQueue: string;
  db: Database;
  out: OutLog;
  workflows: SessionWorkflows;
  turns: TurnLoader;
  recorder: Recorder;
  tracing: Tracing;
  traceContent: boolean;
  metrics: WorkerMetrics | undefined;
  onStop: StopListener;
  outRetentionMs: number;
  agentAbsenceMs: number;
  capacity: Capacity;
  stalls: Stalls;
  sandboxes: {
    hostTimeoutMs: number;
    /** Set while this worker hosts sandboxes. */
    host?: SandboxHost;
  };
  log: Logger;
}

/** During a deploy, another worker may have a tool that this one lacks. */
export const TRIES_TO_FIND_TOOL = 5;

/** Undefined when this worker has not loaded the session's agent. */
export function agentOf({ definitions }: Runtime, { agentId }: SessionRecord): Agent | undefined {
  const definition = definitions.get(agentId);
  return isAgent(definition) ? definition : undefined;
}
