import type { Claims } from '../../protocol/input.js';
import { isPlainObject } from '../../protocol/merge.js';
import type { Timeouts } from '../../sdk/context.js';
import type { Agent } from '../../sdk/define-agent.js';
import type { Schema } from '../../sdk/inference.js';
import { within } from '../../storage/database.js';
import type { PromptedTurn } from '../../storage/prompts.js';
import type { SessionRecord } from '../../storage/records.js';
import { asJson } from '../as-json.js';
import type { Runtime } from '../runtime.js';
import { turnContext } from '../turn-context.js';
import type { LoadedTurn } from '../turn-loader.js';
import { arrangementsOf } from './arrangements.js';
import type { Surroundings } from './open-context.js';
import { parseWith } from './parse-with.js';
import { callSandboxOf } from './sandbox.js';
import type { State } from './state-changes.js';
import { templatesOf } from './turn-prompts.js';
import { TurnView } from './turn-view.js';

/** `refusal` says why the turn cannot use its claims, its client data or its state. */
export async function surroundingsOf(
  runtime: Runtime,
  agent: Agent,
  session: SessionRecord,
  record: PromptedTurn,
  turn: LoadedTurn,
): Promise<Omit<Surroundings, 'reply' | 'show'> & { refusal?: unknown }> {
  const known = {
    agent,
    ids: turnContext(session, { turn: record.turn, claimsJson: turn.claimsJson }),
    view: new TurnView(turn),
    templateOf: templatesOf(runtime, record),
    callSandbox: callSandboxOf(runtime, agent, { ...within(session), claimsJson: turn.claimsJson }),
    arrange: arrangementsOf(runtime, agent, session, turn),
    initialState: {} as State,
    clientData: structuredClone(turn.clientData),
  };
  try {
    if (agent.stateSchema) known.initialState = await initialStateOf(agent.stateSchema);
    const isInput = ['message', 'answers', 'action'].includes(turn.kind);
    const parsed = (schema: Schema, value: unknown, name: string): Promise<unknown> =>
      parseWith(schema, value, name).catch((error: unknown) => {
        // No sender could mend it, and a hook such as `onClose` must still run.
        if (!isInput) return undefined;
        throw error;
      });
    if (agent.claimsSchema)
      known.ids.claims = ((await parsed(agent.claimsSchema, known.ids.claims, 'claims')) ??
        {}) as Claims;
    if (agent.clientDataSchema)
      known.clientData = await parsed(agent.clientDataSchema, known.clientData, 'clientData');
    return known;
  } catch (refusal) {
    return { ...known, clientData: undefined, refusal };
  }
}

async function initialStateOf(schema: Schema): Promise<State> {
  const state = asJson(await parseWith(schema, {}, 'state'));
  if (isPlainObject(state)) return state;
  throw new TypeError('`stateSchema` must describe an object.');
}

/** The agent's, unless the session has changed them. */
export function timeoutsOf({ agent, view }: Pick<Surroundings, 'agent' | 'view'>): Timeouts {
  return { ...timeoutsIn(agent.timeout), ...view.timeouts };
}

export function timeoutsIn(timeout: Agent['timeout']): Timeouts {
  return typeof timeout === 'number' ? { totalMs: timeout } : { ...timeout };
}

export function sharedFieldsOf({ shareState = {} }: Agent, access?: 'write'): string[] {
  return Object.entries(shareState)
    .filter(([, given]) => (access ? given === access : given !== undefined))
    .map(([field]) => field);
}
