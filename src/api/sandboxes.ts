import { RequestError } from '../protocol/errors.js';
import type { CallSandbox } from '../protocol/sandbox.js';
import { within } from '../storage/database.js';
import type { SessionRecord } from '../storage/records.js';
import { sandboxCaller } from '../storage/sandbox-calls.js';
import type { ApiContext } from './context.js';
import type { AgentDirectory } from './input/agent-directory.js';

/** Long enough for a worker's restart. */
const PATIENCE_MS = 8_000;

export async function sandboxOf(
  { services, settings: { taskQueue } }: ApiContext,
  agents: AgentDirectory,
  session: SessionRecord,
  claimsJson?: string,
): Promise<CallSandbox> {
  const { tenant, agentId } = session;
  if (!(await agents.find(tenant, agentId))?.sandbox)
    throw new RequestError('no_sandbox', `The agent "${agentId}" has no sandbox.`);
  const user = { ...within(session), claimsJson };
  return sandboxCaller(services, user, { taskQueue, agentId, patienceMs: PATIENCE_MS });
}
