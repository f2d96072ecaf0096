import { z } from 'zod';
import { SetupError } from '../protocol/errors.js';
import { MAX_TIMER_MS } from '../protocol/limits.js';
import { parseRedisUrl } from '../protocol/redis-url.js';
import {
  DEFAULT_SETTINGS,
  MIN_SECRET_KEY_LENGTH,
  type ApiSettings,
  type ServiceSettings,
  type WorkerSettings,
} from '../protocol/settings.js';
import { redisTlsOptions, temporalConnectionOptions } from '../storage/tls-settings.js';
import { parseTenantLimits } from '../protocol/tenant-limits.js';
import type { LogSettings } from './logger.js';

type Settings = ApiSettings & WorkerSettings & LogSettings;
type Key = keyof Settings;

/** Command-line flags, which win over the environment. */
export interface ListenFlags {
  port?: string;
  host?: string;
}

interface Rule<Value> {
  /** By default `EVERTURN_` and the field's name in capitals. */
  variable?: string;
  schema: z.ZodType<Value, string>;
  /** Completes the sentence "NAME must be…". */
  expected: string;
  /** The value may hold a password, so no message repeats it. */
  secret?: boolean;
}
type Rules<Fields> = { [Field in keyof Fields]: Rule<Fields[Field]> };

/** Temporal terminates a workflow at 51,200 events. */
const MAX_RUN_EVENTS = 40_000;
const MAX_RETENTION_MS = 100 * 365 * 86_400_000;
const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;
const DEV_SHUTDOWN_GRACE_MS = 2_000;

function wholeNumber(min: number, max = MAX_TIMER_MS): Rule<number> {
  return {
    schema: z.string().regex(/^\d+$/).transform(Number).pipe(z.number().min(min).max(max)),
    expected: `a whole number from ${min} to ${max}`,
  };
}

function text(pattern: RegExp, expected: string): Rule<string> {
  return { schema: z.string().regex(pattern), expected };
}

/** Its content is checked together with the settings that it goes with. */
function pem(name: string): Rule<string> {
  return { variable: `TEMPORAL_TLS_${name}`, schema: z.string(), expected: 'text', secret: true };
}

export const KEY_RULE: Rule<string> = {
  ...text(
    new RegExp(`^[!-~]{${MIN_SECRET_KEY_LENGTH},}$`),
    `at least ${MIN_SECRET_KEY_LENGTH} characters long, in ASCII without spaces (\`openssl rand -hex 32\` makes one)`,
  ),
  secret: true,
};

const HOST_RULE: Rule<string> = {
  schema: z.union([z.ipv6(), z.string().regex(/^[\w.-]+$/)]),
  expected: 'a host name or an IP address, such as 0.0.0.0',
};

const COMMON_RULES: Rules<ServiceSettings & LogSettings> = {
  temporalAddress: {
    variable: 'TEMPORAL_ADDRESS',
    schema: z.string().refine((value) => !/[\s/@]/.test(value) && URL.canParse(`tcp://${value}`)),
    expected: `a host and port without a scheme, such as ${DEFAULT_SETTINGS.temporalAddress}`,
    secret: true,
  },
  temporalNamespace: { variable: 'TEMPORAL_NAMESPACE', ...text(/^\S+$/, 'a name without spaces') },
  temporalApiKey: {
    variable: 'TEMPORAL_API_KEY',
    ...text(/^[!-~]+$/, 'the key alone, in ASCII without spaces'),
    secret: true,
  },
  temporalTls: {
    variable: 'TEMPORAL_TLS',
    schema: z.stringbool().transform((on) => (on ? 'true' : 'false')),
    expected: 'true or false',
  },
  temporalTlsServerCaCertPath: pem('SERVER_CA_CERT_PATH'),
  temporalTlsServerCaCertData: pem('SERVER_CA_CERT_DATA'),
  temporalTlsClientCertPath: pem('CLIENT_CERT_PATH'),
  temporalTlsClientCertData: pem('CLIENT_CERT_DATA'),
  temporalTlsClientKeyPath: pem('CLIENT_KEY_PATH'),
  temporalTlsClientKeyData: pem('CLIENT_KEY_DATA'),
  temporalTlsServerName: {
    variable: 'TEMPORAL_TLS_SERVER_NAME',
    ...text(/^[\w.-]+$/, 'a host name without a port'),
  },
  mongodbUri: {
    variable: 'MONGODB_URI',
    // Not a URL to the standard parser: it may list several hosts.
    ...text(
      /^mongodb(\+srv)?:\/\/([^\s/@]+@)?[^\s/@?]+([/?][^\s@]*)?$/,
      `a URI such as ${DEFAULT_SETTINGS.mongodbUri}, with any password percent-encoded`,
    ),
    secret: true,
  },
  redisUrl: {
    variable: 'REDIS_URL',
    schema: z.string().regex(/^rediss?(\+sentinel|\+cluster)?:\/\//i),
    expected: `a URL such as ${DEFAULT_SETTINGS.redisUrl}, with any password percent-encoded`,
    secret: true,
  },
  taskQueue: text(/^\S{1,200}$/, 'a name of up to 200 characters without spaces'),
  heartbeatTimeoutMs: wholeNumber(1_000),
  maxRunEvents: wholeNumber(10, MAX_RUN_EVENTS),
  outTtlMs: wholeNumber(1_000),
  outRetentionMs: wholeNumber(1_000, MAX_RETENTION_MS),
  metricsToken: KEY_RULE,
  logFormat: {
    schema: z
      .string()
      .toLowerCase()
      .pipe(z.enum(['json', 'pretty'])),
    expected: 'json or pretty',
  },
  logLevel: {
    schema: z.string().toLowerCase().pipe(z.enum(LOG_LEVELS)),
    expected: `one of ${LOG_LEVELS.join(', ')}`,
  },
};

const API_RULES: Rules<Omit<ApiSettings, keyof ServiceSettings>> = {
  secretKey: KEY_RULE,
  secondSecretKey: KEY_RULE,
  keysFile: text(/./, 'the path of a file'),
  publicUrl: {
    schema: z.url({ protocol: /^https?$/ }),
    expected: 'a URL such as https://chat.example.com',
  },
  temporalUiUrl: {
    schema: z.url({ protocol: /^https?$/ }),
    expected: 'a URL such as http://localhost:8233',
  },
  host: HOST_RULE,
  port: wholeNumber(0, 65_535),
  maxBodyBytes: wholeNumber(1_024),
  maxWaitingInputs: wholeNumber(1),
  slowReaderTimeoutMs: wholeNumber(1),
  keepaliveMs: wholeNumber(1_000),
  tokenRequestsPerMinute: wholeNumber(0),
  tenantRequestsPerMinute: wholeNumber(0),
  tokenMaxStreams: wholeNumber(0),
  tenantMaxStreams: wholeNumber(0),
};

const WORKER_RULES: Rules<Omit<WorkerSettings, keyof ServiceSettings>> = {
  shutdownGraceMs: wholeNumber(0),
  maxActivities: wholeNumber(1),
  requestRetentionMs: wholeNumber(0, MAX_RETENTION_MS),
  sandboxDir: text(/./, 'the path of a folder'),
  sandboxHostTimeoutMs: wholeNumber(2_000),
  agentAbsenceMs: wholeNumber(0),
  tenantMaxConcurrentTurns: wholeNumber(0),
  tenantTurnLimits: {
    schema: z.string().refine((value) => parseTenantLimits(value) !== undefined),
    expected: 'a list such as acme=50,trial=2 that names each tenant once',
  },
  maxHeadStarts: wholeNumber(0),
  sessionRetentionDays: wholeNumber(0, 36_500),
  traceContent: { schema: z.stringbool(), expected: 'true or false' },
  workerPort: wholeNumber(0, 65_535),
  host: HOST_RULE,
};

/** Each setting's environment variable, by the name that it has as an option. */
export const VARIABLES: ReadonlyMap<string, string> = new Map(
  Object.entries<Rule<unknown>>({ ...COMMON_RULES, ...API_RULES, ...WORKER_RULES }).map(
    ([key, rule]) => [key, variableOf(key, rule)],
  ),
);

function variableOf(key: string, { variable }: Rule<unknown>): string {
  return variable ?? `EVERTURN_${key.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

export function readApiSettings(
  env: NodeJS.ProcessEnv,
  flags: ListenFlags = {},
): ApiSettings & LogSettings {
  // Without a keys file, the secret key has no default.
  const defaults = env.EVERTURN_KEYS_FILE?.trim() ? {} : { secretKey: undefined };
  return read({ ...COMMON_RULES, ...API_RULES }, env, { flags, defaults });
}

export function readWorkerSettings(env: NodeJS.ProcessEnv): WorkerSettings & LogSettings {
  return read({ ...COMMON_RULES, ...WORKER_RULES }, env);
}

/** `secretKey` is empty when the environment has none. */
export function readDevSettings(env: NodeJS.ProcessEnv, flags: ListenFlags = {}): Settings {
  const defaults = { shutdownGraceMs: DEV_SHUTDOWN_GRACE_MS, agentAbsenceMs: 0 };
  return read({ ...COMMON_RULES, ...API_RULES, ...WORKER_RULES }, env, { flags, defaults });
}

function read<Fields extends Partial<Settings>>(
  rules: Rules<Fields>,
  env: NodeJS.ProcessEnv,
  { flags, defaults }: { flags?: Partial<Record<Key, string>>; defaults?: Partial<Settings> } = {},
): Fields {
  const fallbacks: Partial<Settings> = {
    ...DEFAULT_SETTINGS,
    logLevel: 'info',
    logFormat: '',
    ...defaults,
  };
  const settings: Record<string, unknown> = {};
  const faults: string[] = [];
  for (const [key, rule] of Object.entries(rules) as [Key, Rule<unknown>][]) {
    const variable = variableOf(key, rule);
    const flag = flags?.[key];
    const given = (flag || env[variable])?.trim();
    settings[key] = given ? rule.schema.safeParse(given).data : fallbacks[key];
    if (settings[key] !== undefined) continue;
    const found = !given ? ', but is not set' : rule.secret ? '' : `, but is "${given}"`;
    faults.push(`${flag ? `--${key}` : variable} must be ${rule.expected}${found}.`);
  }
  if ('redisUrl' in rules) faults.push(...connectionFaults(settings));
  if (
    settings.metricsToken &&
    [settings.secretKey, settings.secondSecretKey].includes(settings.metricsToken)
  )
    faults.push('EVERTURN_METRICS_TOKEN must not be a secret key, which opens every session.');
  if (faults.length > 0) throw new SetupError(faults.join('\n'));
  return settings as Fields;
}

/** The faults that lie between settings or in the files that they name. */
function connectionFaults(settings: Partial<ServiceSettings>): string[] {
  const checks = [
    () => temporalConnectionOptions(settings as ServiceSettings),
    () => settings.redisUrl && redisTlsOptions(parseRedisUrl(settings.redisUrl)),
  ];
  return checks.flatMap((check) => {
    try {
      check();
      return [];
    } catch (error) {
      if (error instanceof SetupError) return [error.message];
      throw error;
    }
  });
}
