/** What every Everturn process needs to reach the three services. */
export interface ServiceSettings {
  temporalAddress: string;
  temporalNamespace: string;
  /** Empty for none, as are the settings for TLS below. */
  temporalApiKey: string;
  /** Empty: TLS is used if there is an API key or another setting for it. */
  temporalTls: 'true' | 'false' | '';
  /** Each certificate or key is given as the path of a PEM file, or as its text. */
  temporalTlsServerCaCertPath: string;
  temporalTlsServerCaCertData: string;
  temporalTlsClientCertPath: string;
  temporalTlsClientCertData: string;
  temporalTlsClientKeyPath: string;
  temporalTlsClientKeyData: string;
  /** The name in the server's certificate, where that is not the address's. */
  temporalTlsServerName: string;
  mongodbUri: string;
  redisUrl: string;
  taskQueue: string;
  /** A worker that is silent for this long is taken for dead, and its work moves on. */
  heartbeatTimeoutMs: number;
  /** A workflow run continues as new once its history has this many events. */
  maxRunEvents: number;
  /** How long a session's `.out` log stays in Redis after its last turn. */
  outTtlMs: number;
  /** How long MongoDB keeps a chat's `.out` records. The messages stay for good. */
  outRetentionMs: number;
  /** The credential for `/metrics`. Empty: no metrics are kept or served. */
  metricsToken: string;
}

export interface ApiSettings extends ServiceSettings {
  /** The default tenant's key. Empty when all keys come from `keysFile`. */
  secretKey: string;
  /** The default tenant's other key, while keys are being rotated. Empty for none. */
  secondSecretKey: string;
  /** The path of a file of tenants and their keys. Empty for none. */
  keysFile: string;
  /** The address by which clients reach the API. Empty: as each request says. */
  publicUrl: string;
  /** The address of Temporal's Web UI, for links to runs. Empty for none. */
  temporalUiUrl: string;
  host: string;
  /** 0 picks a free port. */
  port: number;
  maxBodyBytes: number;
  /** Unanswered inputs that one session may hold. */
  maxWaitingInputs: number;
  /** A reader that takes no bytes for this long is dropped. */
  slowReaderTimeoutMs: number;
  /** An unfinished turn gets a `keepalive` record after this much silence. */
  keepaliveMs: number;
  /** For these four, 0 means no limit. */
  tokenRequestsPerMinute: number;
  tenantRequestsPerMinute: number;
  tokenMaxStreams: number;
  tenantMaxStreams: number;
}

export interface WorkerSettings extends ServiceSettings {
  /** How long running steps and tools may go on after the worker is told to stop. */
  shutdownGraceMs: number;
  /** Steps and tool calls that one worker runs at once. */
  maxActivities: number;
  /** Turns that may run ahead of their workflows at once. 0 runs everything in activities. */
  maxHeadStarts: number;
  /** How long MongoDB keeps what each step has sent to the model. 0 keeps none. */
  requestRetentionMs: number;
  /** Holds this host's sandboxes. Workers that share it are one host. */
  sandboxDir: string;
  /** A host that is silent for this long is taken for gone, and its sandboxes are restored elsewhere. */
  sandboxHostTimeoutMs: number;
  /** How long turns wait for an agent that no live worker has. Then it counts as removed. */
  agentAbsenceMs: number;
  /** Turns that one tenant runs at once, on all workers together. 0 means no limit. */
  tenantMaxConcurrentTurns: number;
  /** The tenants that have another limit, as in `acme=50,trial=2`. */
  tenantTurnLimits: string;
  /** A session that nothing has happened in for this many days is deleted. 0 keeps it. */
  sessionRetentionDays: number;
  /** Whether spans hold messages, tools' inputs and outputs, and the text of errors. */
  traceContent: boolean;
  /** The port for health checks and metrics. 0 picks a free one, and null opens none. */
  workerPort: number | null;
  /** The address that `workerPort` is on. */
  host: string;
}

export const DEFAULT_SETTINGS = {
  temporalAddress: '127.0.0.1:7233',
  temporalNamespace: 'default',
  temporalApiKey: '',
  temporalTls: '',
  temporalTlsServerCaCertPath: '',
  temporalTlsServerCaCertData: '',
  temporalTlsClientCertPath: '',
  temporalTlsClientCertData: '',
  temporalTlsClientKeyPath: '',
  temporalTlsClientKeyData: '',
  temporalTlsServerName: '',
  mongodbUri: 'mongodb://127.0.0.1:27017/everturn',
  redisUrl: 'redis://127.0.0.1:6379',
  taskQueue: 'everturn',
  heartbeatTimeoutMs: 5_000,
  maxRunEvents: 1_000,
  host: '127.0.0.1',
  port: 3030,
  maxBodyBytes: 64 * 1024 * 1024,
  maxWaitingInputs: 100,
  slowReaderTimeoutMs: 30_000,
  keepaliveMs: 30_000,
  secretKey: '',
  secondSecretKey: '',
  keysFile: '',
  publicUrl: '',
  temporalUiUrl: '',
  tokenRequestsPerMinute: 600,
  tenantRequestsPerMinute: 0,
  tokenMaxStreams: 50,
  tenantMaxStreams: 0,
  shutdownGraceMs: 20_000,
  outTtlMs: 15 * 60_000,
  outRetentionMs: 7 * 24 * 3_600_000,
  maxActivities: 1_000,
  maxHeadStarts: 100,
  requestRetentionMs: 3 * 24 * 3_600_000,
  sandboxDir: '.everturn/sandboxes',
  sandboxHostTimeoutMs: 60_000,
  agentAbsenceMs: 5 * 60_000,
  tenantMaxConcurrentTurns: 0,
  tenantTurnLimits: '',
  sessionRetentionDays: 0,
  metricsToken: '',
  traceContent: false,
  workerPort: null,
} as const satisfies ApiSettings & WorkerSettings;

export const MIN_SECRET_KEY_LENGTH = 24;
