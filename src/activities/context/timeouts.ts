import type { Timeouts } from '../../sdk/context.js';
import type { Agent } from '../../sdk/define-agent.js';
import type { Surroundings } from './open-context.js';

/** The agent's, unless the session has changed them. */
export function timeoutsOf({ agent, view }: Pick<Surroundings, 'agent' | 'view'>): Timeouts {
  return { ...timeoutsIn(agent.timeout), ...view.timeouts };
}

export function timeoutsIn(timeout: Agent['timeout']): Timeouts {
  return typeof timeout === 'number' ? { totalMs: timeout } : { ...timeout };
}
