import { RequestError } from '../../protocol/errors.js';
import type { Database } from '../../storage/database.js';
import { findSession, sessionName } from '../../storage/sessions.js';
import type { Keyring, TenantKey } from './keyring.js';
import { verifyToken, type Token } from './tokens.js';

/** Who makes a request. `key` is the one given, or the one that signed the token. */
export interface Caller extends TenantKey {
  token?: Token;
}

/** What a token must allow for one session, or for all with `list`. */
export type Need = 'read' | 'read-out' | 'write' | 'list';

export async function authenticate(keys: Keyring, header: string | undefined): Promise<Caller> {
  const given = /^Bearer +(.+)$/i.exec(header ?? '')?.[1];
  if (given === undefined)
    throw new RequestError('unauthorized', 'Send a key or a token as "Authorization: Bearer …".');
  return keys.find(given) ?? verifyToken(keys, given);
}

/** Any one of these scopes is enough. They are compared whole, because an id may hold colons. */
export function scopesFor(need: Need, id: string): string[] {
  if (need === 'list') return ['read:sessions'];
  if (need === 'write') return [`write:sessions:${id}`, 'write:sessions'];
  const outOnly = need === 'read-out' ? [`read:sessions:${id}:out`] : [];
  return [`read:sessions:${id}`, ...outOnly, 'read:sessions'];
}

/** The answer is the same whether or not the session exists, so a token learns nothing of others. */
export async function authorize(
  db: Database,
  { tenant, token }: Caller,
  needs: Need[],
  id: string,
): Promise<void> {
  const allows = (need: Need, name: string | undefined): boolean =>
    name !== undefined && scopesFor(need, name).some((scope) => token?.scopes.includes(scope));
  const unmet = token ? needs.filter((need) => !allows(need, id)) : [];
  if (unmet.length === 0) return;

  // The scope may name the session by its other id.
  const session = await findSession(db, sessionName(tenant, id));
  const lacking = unmet.find(
    (need) => !allows(need, session?.sessionId) && !allows(need, session?.externalId),
  );
  if (lacking)
    throw new RequestError('forbidden', `The token lacks the scope ${scopesFor(lacking, id)[0]}.`);
}

export function claimsJsonOf({ token }: Caller): string | undefined {
  return token && JSON.stringify(token.claims);
}
