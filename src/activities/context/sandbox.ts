import { RequestError } from '../../protocol/errors.js';
import type { CallSandbox, SandboxUser } from '../../protocol/sandbox.js';
import type { Agent } from '../../sdk/define-agent.js';
import { FinalError } from '../../sdk/tool-errors.js';
import { sandboxCaller } from '../../storage/sandbox-calls.js';
import type { Runtime } from '../runtime.js';

/** A refusal becomes a `FinalError`: it is safe to show, and another try would meet it again. */
export function callSandboxOf(
  { sandboxes, services, taskQueue }: Runtime,
  agent: Agent,
  user: SandboxUser,
): CallSandbox {
  return async (name, given) => {
    if (!agent.sandbox) throw new TypeError('`context.sandbox` needs `sandbox` on the agent.');
    const { hostTimeoutMs, host: own } = sandboxes;
    const options = { taskQueue, own, agentId: agent.id, patienceMs: 2 * hostTimeoutMs };
    try {
      return await sandboxCaller(services, user, options)(name, given);
    } catch (error) {
      const isFinal = error instanceof RequestError && error.code !== 'service_unavailable';
      throw isFinal ? new FinalError(error.message, { cause: error }) : error;
    }
  };
}
