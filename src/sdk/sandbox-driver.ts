/** Names a command. Any process on the host can ask about it, also after a restart. */
export interface CommandRef {
  /** Unique on this host. Letters, digits, `-` and `_`. */
  id: string;
  /** On the host, and hidden from the command. The driver may keep files named `driver.*` there. */
  folder: string;
}

export interface Mount {
  /** A folder on the host. */
  source: string;
  /** Where the command finds it. */
  target: string;
}

export interface Launch extends CommandRef {
  /** The same for all commands of one sandbox. */
  sandboxId: string;
  /** Run it with `bash`, in an empty environment but for `PATH`. It handles its own output. */
  script: string;
  /** The command writes to each. The first is the workspace, and should belong to its user. */
  mounts: Mount[];
  /** Everturn ends a command that `usage` shows above these. A driver should add harder bounds. */
  limits: { memoryBytes: number; processes: number };
  /** A running command whose loopback this one shares. There is never any other network. */
  networkOf?: CommandRef;
  /** Only such a command is named in another's `networkOf`. */
  lendsNetwork?: boolean;
}

export interface CommandUsage {
  memoryBytes: number;
  /** Threads count. */
  processes: number;
}

/**
 * Runs a script apart from the host. Everturn does the rest, through such scripts: files, output,
 * snapshots and the network. `driverChecks` from `everturn/sandbox` tests a driver.
 */
export interface SandboxDriver {
  name: string;
  /** False: a command sees the host's paths and network, and `mounts` are not applied. */
  isolates: boolean;
  /** Called when a worker starts. Throws an error that says what to install. */
  check(): Promise<void>;
  /** Resolves when the command runs. It must go on when the calling process dies. */
  start(launch: Launch): Promise<void>;
  /** Resolves when the script has ended, or is unknown, or the signal aborts. */
  wait(command: CommandRef, signal: AbortSignal): Promise<{ outOfMemory?: boolean } | void>;
  /** Of all its processes. Undefined when it has ended. */
  usage(command: CommandRef): Promise<CommandUsage | undefined>;
  /** Ends all its processes and frees what it holds. Called after every command, maybe twice. */
  kill(command: CommandRef): Promise<void>;
}
