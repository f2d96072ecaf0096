import { readinessSchema } from '../../protocol/chat-responses.js';
import { EverturnError } from '../../sdk/client/errors.js';
import { Api, explain } from '../client/api.js';
import type { Target } from '../client/target.js';
import { MONGODB, REDIS, TEMPORAL } from '../services/catalog.js';
import { inTime, reportsOn, type Finding } from './finding.js';

const START_WORKER =
  'Run `everturn worker --agents FILE`, with the addresses and the EVERTURN_TASK_QUEUE of the API.';

export interface ApiToCheck {
  target: Target;
  /** Those of the agents file, which ought to be served. */
  agentIds: string[];
  timeoutMs: number;
}

export async function checkApi({ target, agentIds, timeoutMs }: ApiToCheck): Promise<Finding[]> {
  const { ok, fault } = reportsOn('API');
  const api = new Api(target);
  try {
    const lacking = await inTime(servicesLackedBy(api.url), timeoutMs);
    if (lacking.length > 0) return lacking;
    const { version, tenant, taskQueue } = await inTime(api.installation(), timeoutMs);
    return [
      ok(`${api.url} is ready: version ${version}, tenant ${tenant}, task queue ${taskQueue}.`),
      ...(await inTime(checkWorkers(api, { version, agentIds, isDev: !!target.dev }), timeoutMs)),
    ];
  } catch (error) {
    const refused = error instanceof EverturnError && [401, 403].includes(error.status ?? 0);
    const fix = refused
      ? 'Set EVERTURN_SECRET_KEY to a key that the API was started with.'
      : 'Start `everturn api`, or correct --url or EVERTURN_URL.';
    return [fault(explain(error, api.url), fix)];
  }
}

async function servicesLackedBy(url: string): Promise<Finding[]> {
  const response = await fetch(`${url}/readyz`);
  // Anything else shows in the next request, with a better message.
  const { data } = readinessSchema.safeParse(await response.json().catch(() => null));
  return [TEMPORAL, MONGODB, REDIS]
    .filter(({ name }) => data?.services[name] === false)
    .map(({ title, variable }) =>
      reportsOn('API').fault(
        `${url} is up, but cannot reach ${title}.`,
        `Start ${title}, or correct the API's ${variable}. The API's log has the cause.`,
      ),
    );
}

async function checkWorkers(
  api: Api,
  { version, agentIds, isDev }: { version: string; agentIds: string[]; isDev: boolean },
): Promise<Finding[]> {
  const { ok, warning, fault } = reportsOn('Workers');
  const fix = isDev
    ? 'See the output of `everturn dev` for why the agents do not load.'
    : START_WORKER;
  const [workers, known] = await Promise.all([api.workers(), api.agents()]);
  if (workers.length === 0) return [fault('None is live, so no message is answered.', fix)];

  const served = new Set(workers.flatMap(({ agents }) => agents));
  const unserved = (ids: string[]): string => ids.filter((id) => !served.has(id)).join(', ');
  const findings = [ok(`${workers.length} live, with ${[...served].join(', ')}.`)];
  const knownIds = known.map(({ id }) => id);
  const orphans = unserved(knownIds);
  if (orphans) findings.push(fault(`None has ${orphans}, whose messages wait.`, fix));
  const undeployed = unserved(agentIds.filter((id) => !knownIds.includes(id)));
  if (undeployed) findings.push(warning(`None has ${undeployed} of the agents file.`, fix));
  const others = new Set(workers.map((one) => one.version).filter((one) => one !== version));
  if (others.size > 0) {
    const detail = `Some run version ${[...others].join(', ')}, and the API runs ${version}.`;
    findings.push(warning(detail, 'Finish the upgrade.'));
  }
  return findings;
}
