// What a command and the process that holds the agents say to each other.
import type { WorkerSettings } from '../../protocol/settings.js';
import type { LogSettings } from '../logger.js';
import type { StampedFile } from './file-stamp.js';

export type ProcessSettings = WorkerSettings & LogSettings;

export interface LoadedAgents {
  /** With the sub-agents, in the file's order. */
  agents: { id: string; isChat: boolean }[];
  warnings: string[];
}

export interface SandboxReport {
  agentId: string;
  driver: string;
  isolates: boolean;
  fault?: string;
  /** Its program is not installed yet, and a worker would install it. */
  untried?: boolean;
}

export type ToAgents =
  { type: 'serve'; settings: ProcessSettings } | { type: 'check-sandboxes' } | { type: 'stop' };

export type FromAgents =
  | ({ type: 'read' } & StampedFile)
  | { type: 'written'; path: string }
  | ({ type: 'loaded' } & LoadedAgents)
  | { type: 'sandboxes'; reports: SandboxReport[] }
  | { type: 'ready' }
  | { type: 'failed'; text: string };
