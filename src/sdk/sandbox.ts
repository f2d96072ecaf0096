import type { Claims } from '../protocol/input.js';
import type {
  CommandResult,
  ExecRequest,
  FileEntry,
  NetworkPolicy,
  SandboxStatus,
} from '../protocol/sandbox.js';
import type { Awaitable } from './hooks.js';
import type { SandboxDriver } from './sandbox-driver.js';

export type ExecOptions = Omit<ExecRequest, 'command'>;

/** Paths are relative to the workspace, and none may lead out of it. */
export interface Workspace {
  /** Runs a bash command. A failure of the command is a result, and no throw. */
  exec(command: string, options?: ExecOptions): Promise<CommandResult>;
  read(path: string): Promise<string>;
  readBytes(path: string): Promise<Uint8Array>;
  /** Makes the folders above it. */
  write(path: string, content: string | Uint8Array): Promise<void>;
  list(path?: string): Promise<FileEntry[]>;
}

/** The session's sandbox. Any method but `status` creates or wakes it. */
export interface Sandbox extends Workspace {
  /** What a command has written so far. */
  output(id: string): Promise<CommandResult>;
  kill(id: string): Promise<void>;
  /** Resolves when the workspace is in shared storage. */
  snapshot(): Promise<void>;
  status(): Promise<SandboxStatus>;
  /** Holds for the sandbox's life, and cuts open connections that it forbids. */
  setNetwork(policy: NetworkPolicy): Promise<void>;
}

export interface SandboxLimits {
  /** For one command. Default: 10 minutes. */
  timeMs: number;
  /** For one in the background. Default: 1 hour. */
  backgroundMs: number;
  /** For each of stdout and stderr. Default: 10 MiB. */
  outputBytes: number;
  /** For one command. Default: 1 GiB. */
  memoryBytes: number;
  /** Of one command, with threads. Default: 256. */
  processes: number;
  /** Commands that run at once. Default: 16. */
  commands: number;
  /** The workspace, `/tmp` and `/output` together. Default: 2 GiB. */
  diskBytes: number;
}

export const DEFAULT_LIMITS: SandboxLimits = {
  timeMs: 10 * 60_000,
  backgroundMs: 60 * 60_000,
  outputBytes: 10 * 1024 ** 2,
  memoryBytes: 1024 ** 3,
  processes: 256,
  commands: 16,
  diskBytes: 2 * 1024 ** 3,
};

/** Who uses a sandbox. */
export interface SandboxSender {
  tenant: string;
  chatId: string;
  /** As the token has them. Empty for the secret key. */
  claims: Claims;
}

export interface GitCredential {
  /** Such as `https://github.com`. */
  url: string;
  username: string;
  password: string;
}

/** Where snapshots go. Every host must reach it. */
export interface SnapshotStore {
  put(key: string, content: AsyncIterable<Uint8Array>): Promise<void>;
  /** Undefined when there is none. */
  get(key: string): Promise<AsyncIterable<Uint8Array> | undefined>;
  /** An unknown key is no error. */
  delete(key: string): Promise<void>;
}

export interface SandboxSetup {
  /** Change it to run the set-up again, for new sandboxes. */
  version: string | number;
  /** A bash command that must exit with 0, or a function. */
  run: string | ((workspace: Workspace) => unknown);
  /** Default: the sandbox's. */
  network?: NetworkPolicy;
}

export interface SandboxSettings {
  /** Default: `bubblewrap`. `local` has no isolation. */
  driver?: 'bubblewrap' | 'local' | SandboxDriver;
  /** Default: `none`. */
  network?: NetworkPolicy;
  limits?: Partial<SandboxLimits>;
  env?: Record<string, string>;
  /** Those that can be previewed. */
  ports?: number[];
  setup?: SandboxSetup;
  /** Only a sender with the owner that first used the sandbox may use it. */
  owner?(sender: SandboxSender): string | undefined;
  /** An owner's sessions that name the same project share a sandbox. */
  project?: string | ((sender: SandboxSender) => string | undefined);
  git?: {
    name?: string;
    email?: string;
    credentials?: GitCredential[] | ((sender: SandboxSender) => Awaitable<GitCredential[]>);
  };
  /** A snapshot is taken this long after a change. Default: 30 s. */
  snapshotAfterMs?: number;
  /** It is suspended when unused for this long. Default: 10 minutes. */
  idleMs?: number;
  /** Its files are deleted when it has been suspended for this long. Default: never. */
  expireMs?: number;
  /** Default: MongoDB's GridFS. */
  snapshots?: SnapshotStore;
}
