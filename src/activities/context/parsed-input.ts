import type { Claims } from '../../protocol/input.js';
import { isPlainObject } from '../../protocol/merge.js';
import type { Schema } from '../../sdk/inference.js';
import { asJson } from '../as-json.js';
import type { Surroundings } from './open-context.js';
import { parseWith } from './parse-with.js';
import type { State } from './state-changes.js';

type Known = Omit<Surroundings, 'reply' | 'show'>;

/** Applies the agent's schemas. `isInput`: the turn has a sender, who can be refused. */
export async function withParsedInput(
  known: Known,
  isInput: boolean,
): Promise<Known & { refusal?: unknown }> {
  const { agent } = known;
  try {
    if (agent.stateSchema) known.initialState = await initialStateOf(agent.stateSchema);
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

export async function initialStateOf(schema: Schema): Promise<State> {
  const state = asJson(await parseWith(schema, {}, 'state'));
  if (isPlainObject(state)) return state;
  throw new TypeError('`stateSchema` must describe an object.');
}
