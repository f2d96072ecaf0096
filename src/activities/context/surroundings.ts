import type { Agent } from '../../sdk/define-agent.js';
import { within } from '../../storage/database.js';
import type { PromptedTurn } from '../../storage/prompts.js';
import type { SessionRecord } from '../../storage/records.js';
import type { Runtime } from '../runtime.js';
import { turnContext } from '../turn-context.js';
import type { LoadedTurn } from '../turn-loader.js';
import { arrangementsOf } from './arrangements.js';
import type { Surroundings } from './open-context.js';
import { withParsedInput } from './parsed-input.js';
import { callSandboxOf } from './sandbox.js';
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
    durable: true,
    ids: turnContext(session, { turn: record.turn, claimsJson: turn.claimsJson }),
    view: new TurnView(turn),
    templateOf: templatesOf(runtime, record),
    callSandbox: callSandboxOf(runtime, agent, { ...within(session), claimsJson: turn.claimsJson }),
    arrange: arrangementsOf(runtime, agent, session, turn),
    initialState: {},
    clientData: structuredClone(turn.clientData),
  };
  return withParsedInput(known, ['message', 'answers', 'action'].includes(turn.kind));
}

export function sharedFieldsOf({ shareState = {} }: Agent, access?: 'write'): string[] {
  return Object.entries(shareState)
    .filter(([, given]) => (access ? given === access : given !== undefined))
    .map(([field]) => field);
}
