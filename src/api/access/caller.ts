import type { IncomingMessage } from 'node:http';
import { RequestError } from '../../protocol/errors.js';
import type { Database } from '../../storage/database.js';
import { findSession, sessionName } from '../../storage/sessions.js';
import type { ApiContext } from '../context.js';
import type { AppUser } from './app-user.js';
import { refuseCrossSite } from './cross-site.js';
import type { Keyring, TenantKey } from './keyring.js';
import { looksLikeToken, verifyToken, type Token } from './tokens.js';

/** Who makes a request. `key` is the one given, or the one that signed the token. */
export interface Caller extends TenantKey {
  token?: Token;
  /** Whom an app has vouched for. One who may not reach everything has a `token` without scopes. */
  user?: AppUser & Omit<Token, 'scopes'>;
}

/** What a token must allow for one session, or for all with `list`. */
export type Need = 'read' | 'read-out' | 'write' | 'list';

export async function identify({ keys, host }: ApiContext, req: IncomingMessage): Promise<Caller> {
  const vouchedFor = host?.callers.get(req);
  if (!host || !vouchedFor) return authenticate(keys, req.headers.authorization);
  refuseCrossSite(req, host.allowedOrigins);
  return vouchedFor;
}

export function hasOwnCredential(keys: Keyring, header: string | undefined): boolean {
  const given = bearerOf(header);
  return given !== undefined && (keys.find(given) !== undefined || looksLikeToken(given));
}

function bearerOf(header: string | undefined): string | undefined {
  return /^Bearer +(.+)$/i.exec(header ?? '')?.[1];
}

export async function authenticate(keys: Keyring, header: string | undefined): Promise<Caller> {
  const given = bearerOf(header);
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
  { tenant, token, user }: Caller,
  needs: Need[],
  id: string,
): Promise<void> {
  if (user) return askApp(db, tenant, user, needs, id);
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

async function askApp(
  db: Database,
  tenant: string,
  { access }: AppUser,
  needs: Need[],
  id: string,
): Promise<void> {
  if (access === 'all') return;
  if (needs.includes('list')) throw new RequestError('forbidden', 'You may not list sessions.');
  // The app knows a chat by its external id.
  const name = sessionName(tenant, id);
  const chatId = ('sessionId' in name && (await findSession(db, name))?.externalId) || id;
  const actions = new Set(needs.map((need) => (need === 'write' ? need : 'read')));
  await Promise.all(
    [...actions].map(async (action) => {
      if ((await access(chatId, action)) !== true)
        throw new RequestError('forbidden', `You may not ${action} this chat.`);
    }),
  );
}

export function mayStartChat({ token, user }: Caller, agentId: string): boolean {
  return !token || (user?.agents?.includes(agentId) ?? false);
}

export function claimsJsonOf({ token, user }: Caller): string | undefined {
  const claims = (token ?? user)?.claims;
  return claims && JSON.stringify(claims);
}
