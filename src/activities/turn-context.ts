import type { Claims } from '../protocol/input.js';
import type { TurnContext } from '../sdk/tool-context.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';

export function turnContext(
  { tenant, sessionId, externalId }: SessionRecord,
  { turn, claimsJson = '{}' }: Pick<TurnRecord, 'turn' | 'claimsJson'>,
): TurnContext {
  const claims = JSON.parse(claimsJson) as Claims;
  return { tenant, sessionId, chatId: externalId ?? sessionId, turn, claims };
}
