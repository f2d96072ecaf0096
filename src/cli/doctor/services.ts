import { setTimeout as sleep } from 'node:timers/promises';
import { errorText, ServiceUnavailableError } from '../../protocol/errors.js';
import type { ServiceSettings } from '../../protocol/settings.js';
import { Database } from '../../storage/database.js';
import { RedisConnections } from '../../storage/redis.js';
import { withoutCredentials } from '../../storage/services.js';
import { SessionWorkflows } from '../../storage/session-workflows.js';
import { MONGODB, REDIS, TEMPORAL, type ServiceKind } from '../services/catalog.js';
import { findContainerEngine } from '../services/compose.js';
import { lookInConda } from '../services/conda.js';
import { findOnPath } from '../services/programs.js';
import { installAdvice } from '../services/sources.js';
import { inTime, reportsOn, type Finding } from './finding.js';

const RETRY_MS = 250;
/** The first tries only race the connection. */
const KEEP_TRYING_MS = 4_000;

/** It resolves with what is wrong with a server that does answer. */
type Probe = () => Promise<Finding[] | void>;

interface Connector {
  kind: ServiceKind;
  address: keyof ServiceSettings & ('temporalAddress' | 'mongodbUri' | 'redisUrl');
  open(settings: ServiceSettings): { probe: Probe; close(): unknown };
}

/** The connections of the API and the workers, so that TLS and clusters are tried as they use them. */
const CONNECTORS: Connector[] = [
  {
    kind: TEMPORAL,
    address: 'temporalAddress',
    open(settings) {
      const workflows = new SessionWorkflows(settings);
      return { probe: () => workflows.ping(), close: () => workflows.close() };
    },
  },
  {
    kind: MONGODB,
    address: 'mongodbUri',
    open: ({ mongodbUri }) => new Database(mongodbUri),
  },
  {
    kind: REDIS,
    address: 'redisUrl',
    open({ redisUrl }) {
      const redis = new RedisConnections(redisUrl);
      return { probe: () => probeRedis(redis), close: () => redis.close() };
    },
  },
];

export interface ServicesToCheck {
  /** Only a service that has an address here is connected to. */
  env: NodeJS.ProcessEnv;
  settings: ServiceSettings;
  /** An API is checked, which has addresses of its own. */
  hasApi: boolean;
  timeoutMs: number;
}

export async function checkServices(given: ServicesToCheck): Promise<Finding[]> {
  const findings = CONNECTORS.map(async (connector) => {
    const { kind } = connector;
    if (given.env[kind.variable]?.trim()) return checkServer(connector, given);
    if (!given.hasApi) return checkSource(kind, given.env);
    return reportsOn(kind.title).skipped(`${kind.variable} is not set here.`);
  });
  return (await Promise.all(findings)).flat();
}

async function checkServer(
  connector: Connector,
  { settings, timeoutMs }: ServicesToCheck,
): Promise<Finding[]> {
  const { ok, fault } = reportsOn(connector.kind.title);
  const address = withoutCredentials(settings[connector.address]);
  let connection: ReturnType<Connector['open']> | undefined;
  try {
    connection = connector.open(settings);
    const tries = retried(connection.probe.bind(connection), timeoutMs / 2);
    return [ok(`${address} answers.`), ...((await inTime(tries, timeoutMs)) ?? [])];
  } catch (error) {
    const reason = errorText(error instanceof ServiceUnavailableError ? error.cause : error);
    return [fault(`${address}: ${reason}`, fixFor(connector.kind, reason, settings))];
  } finally {
    Promise.resolve(connection?.close()).catch(() => undefined);
  }
}

async function retried(probe: Probe, atMostMs: number): ReturnType<Probe> {
  for (const end = Date.now() + Math.min(KEEP_TRYING_MS, atMostMs); ; await sleep(RETRY_MS)) {
    const isLast = Date.now() > end;
    try {
      return await probe();
    } catch (error) {
      if (isLast) throw error;
    }
  }
}

async function probeRedis(redis: RedisConnections): Promise<Finding[]> {
  const { warning, fault } = reportsOn(REDIS.title);
  await redis.prepare();
  const info = await redis.commands.info().catch(() => undefined);
  if (info === undefined) {
    const cause = 'INFO is refused, by which Everturn notices a restart.';
    return [fault(cause, 'Allow it: ACL SETUSER <user> +info')];
  }
  const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1] ?? 'noeviction';
  if (policy === 'noeviction') return [];
  const cause = `Its maxmemory-policy is ${policy}, so it may drop a running reply.`;
  return [warning(cause, 'Set maxmemory-policy to noeviction in its configuration.')];
}

function fixFor(kind: ServiceKind, said: string, settings: ServiceSettings): string {
  // What follows is only a guess at why a connection was cut off.
  const reason = said.replace(/ If the server .*/, '');
  const { title, variable } = kind;
  const isTemporal = kind === TEMPORAL;
  if (/namespace .* not found/i.test(reason))
    return `Correct TEMPORAL_NAMESPACE, or run: temporal operator namespace create --namespace ${settings.temporalNamespace}`;
  if (/certificate|\bSSL|\bTLS/i.test(reason))
    return `Check ${isTemporal ? 'TEMPORAL_TLS and the variables that begin so' : `the scheme and the TLS options in ${variable}`}.`;
  if (/WRONGPASS|NOAUTH|NOPERM|authenticat|authoriz|permission/i.test(reason))
    return `Check ${isTemporal ? 'TEMPORAL_API_KEY' : `the user and the password in ${variable}`}, and what they are allowed.`;
  if (/ENOTFOUND|EAI_AGAIN|resolution failed/i.test(reason))
    return `Correct the host's name in ${variable}.`;
  if (reason.includes(variable)) return `Correct ${variable}.`;
  return `Start ${title}, or correct ${variable}. Without that variable, \`everturn dev\` starts its own.`;
}

/** Where `everturn dev` would get the service from. It installs nothing. */
async function checkSource(kind: ServiceKind, env: NodeJS.ProcessEnv): Promise<Finding> {
  const { ok, fault } = reportsOn(kind.title);
  const unset = `${kind.variable} is not set`;
  const { installed, installer } = lookInConda(kind, env);
  const program = findOnPath(kind.program, env) ?? installed;
  if (program) return ok(`${unset}. \`everturn dev\` will start ${program}.`);
  if (installer) return ok(`${unset}. \`everturn dev\` will install it with ${installer}.`);
  if (await findContainerEngine(env))
    return ok(`${unset}. \`everturn dev\` will start it in a container.`);
  return fault(
    `${unset}, and \`everturn dev\` has no way to get ${kind.program}.`,
    `Set ${kind.variable}. Or: ${installAdvice([kind]).replace(/\n+ */, ' ')}`,
  );
}
