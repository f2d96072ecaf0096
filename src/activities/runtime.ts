import type { Logger } from 'pino';
import type { Agent } from '../sdk/define-agent.js';
import type { Database } from '../storage/database.js';
import type { OutLog } from '../storage/out-log.js';
import type { StopListener } from '../storage/stop-notices.js';
import type { TurnLoader } from './turn-loader.js';

/** What a worker gives its activities. */
export interface Runtime {
  agents: ReadonlyMap<string, Agent>;
  db: Database;
  out: OutLog;
  turns: TurnLoader;
  onStop: StopListener;
  outTtlMs: number;
  log: Logger;
}
