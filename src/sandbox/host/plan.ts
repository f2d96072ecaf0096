// What an agent's `sandbox` settings come to.
import { RequestError } from '../../protocol/errors.js';
import type { Claims } from '../../protocol/input.js';
import type { ExecRequest } from '../../protocol/sandbox.js';
import type { SandboxDriver } from '../../sdk/sandbox-driver.js';
import {
  DEFAULT_LIMITS,
  type SandboxLimits,
  type SandboxSender,
  type SandboxSettings,
  type SnapshotStore,
} from '../../sdk/sandbox.js';
import type { SessionRecord } from '../../storage/records.js';
import type { SandboxScope } from '../../storage/sandboxes.js';
import type { CommandPlan } from '../box/box.js';
import { bubblewrap } from '../drivers/bubblewrap.js';
import { local } from '../drivers/local.js';

export interface Plan extends SandboxSettings {
  agentId: string;
  driver: SandboxDriver;
  limits: SandboxLimits;
  network: NonNullable<SandboxSettings['network']>;
  snapshots: SnapshotStore;
  snapshotAfterMs: number;
  idleMs: number;
}

export function driverOf({ driver = 'bubblewrap' }: SandboxSettings): SandboxDriver {
  return typeof driver === 'string' ? { bubblewrap, local }[driver]() : driver;
}

export function planOf(agentId: string, settings: SandboxSettings, store: SnapshotStore): Plan {
  const { network = 'none', snapshots = store, limits = {} } = settings;
  const { snapshotAfterMs = 30_000, idleMs = 10 * 60_000 } = settings;
  const given = Object.entries(limits).filter(([, value]) => value !== undefined);
  return {
    ...settings,
    ...{ agentId, network, snapshots, snapshotAfterMs, idleMs },
    driver: driverOf(settings),
    limits: { ...DEFAULT_LIMITS, ...Object.fromEntries(given) },
  };
}

export function senderOf(
  { tenant, sessionId, externalId }: SessionRecord,
  claimsJson = '{}',
): SandboxSender {
  return { tenant, chatId: externalId ?? sessionId, claims: JSON.parse(claimsJson) as Claims };
}

/** Undefined when the agent has no `owner`. */
export function ownerOf(plan: Plan, sender: SandboxSender): string | undefined {
  if (!plan.owner) return undefined;
  const owner: unknown = plan.owner(sender);
  if (typeof owner === 'string' && owner !== '') return owner;
  throw new RequestError('forbidden', "The sender's claims name no owner for a sandbox.");
}

export function scopeFor(
  plan: Plan,
  { sessionId }: SessionRecord,
  sender: SandboxSender,
): SandboxScope {
  const owner = ownerOf(plan, sender);
  const project = typeof plan.project === 'function' ? plan.project(sender) : plan.project;
  return project && owner
    ? { scope: 'project', agentId: plan.agentId, owner, project: String(project) }
    : { scope: 'session', sessionId, owner };
}

/** A set-up has no sender, and gets only credentials that are the same for all. */
export async function commandPlan(
  { git = {}, env, limits }: Plan,
  sender: SandboxSender | undefined,
  { timeoutMs = Infinity, background, ...request }: ExecRequest & { id: string },
): Promise<CommandPlan> {
  const { name, email, credentials: given = [] } = git;
  const credentials = typeof given !== 'function' ? given : sender ? await given(sender) : [];
  // All of it is in the environment, so that nothing reaches the workspace.
  const config = [
    ['user.name', name],
    ['user.email', email],
    // An empty one turns off the workspace's own helpers, such as `store`, which git would tell.
    ...credentials.map(({ url }) => [`credential.${url}.helper`, '']),
    ...credentials.map(({ url }, at) => [
      `credential.${url}.helper`,
      `!f() { printf 'username=%s\\npassword=%s\\n' "$GIT_USER_${at}" "$GIT_PASSWORD_${at}"; }; f`,
    ]),
  ].filter(([, value]) => value !== undefined);
  const variables = [
    ['GIT_TERMINAL_PROMPT', '0'],
    ['GIT_CONFIG_COUNT', String(config.length)],
    ...config.flatMap(([key, value], at) => [
      [`GIT_CONFIG_KEY_${at}`, key],
      [`GIT_CONFIG_VALUE_${at}`, value],
    ]),
    ...credentials.flatMap(({ username, password }, at) => [
      [`GIT_USER_${at}`, username],
      [`GIT_PASSWORD_${at}`, password],
    ]),
  ] as [string, string][];
  return {
    ...request,
    kind: background ? 'background' : 'foreground',
    env: { ...Object.fromEntries(variables), ...env, ...request.env },
    secrets: credentials.map(({ password }) => password),
    limits: {
      timeMs: Math.max(1, Math.min(timeoutMs, background ? limits.backgroundMs : limits.timeMs)),
    },
  };
}
