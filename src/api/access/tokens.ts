import { decodeJwt, errors, jwtVerify, SignJWT, type JWTPayload } from 'jose';
import { RequestError } from '../../protocol/errors.js';
import { checkDepth } from '../../protocol/fields.js';
import type { Claims } from '../../protocol/input.js';
import { MAX_CLAIMS_BYTES } from '../../protocol/limits.js';
import { spanMs } from '../../protocol/span.js';
import type { Keyring, TenantKey } from './keyring.js';

// Trigger.dev's clients sign tokens themselves, with these labels. Nothing ever contacts them.
const ISSUER = 'https://id.trigger.dev';
const AUDIENCE = 'https://api.trigger.dev';
/** Another audience, so that a snapshot's address is no token and a token opens no snapshot. */
const SNAPSHOT_AUDIENCE = 'everturn:snapshot';
const PREVIEW_AUDIENCE = 'everturn:preview';

const MAX_LIFE_MS = 30 * 86_400_000;
const SNAPSHOT_LIFE_S = 60;

export interface Token {
  scopes: string[];
  claims: Claims;
  expiresAtMs: number;
}

export interface TokenRequest {
  expirationTime: number | string;
  claims?: Claims;
}

/** Checks a request for a token, so that a bad one is refused before anything is stored. */
export function tokenTerms(
  { expirationTime, claims }: TokenRequest,
  ...at: string[]
): Pick<JWTPayload, 'exp'> & { claims?: Claims } {
  const refuse = (field: string, cause: string): never => {
    throw new RequestError('invalid_request', `${[...at, field].join('.')}: ${cause}`);
  };
  const lifeMs =
    typeof expirationTime === 'number'
      ? expirationTime * 1000 - Date.now()
      : spanMs(expirationTime)!;
  if (lifeMs <= 0) refuse('expirationTime', 'must lie ahead, in Unix seconds or as a span');
  if (lifeMs > MAX_LIFE_MS) refuse('expirationTime', 'must be at most 30 days away');
  checkDepth(claims, ...at, 'claims');
  if (Buffer.byteLength(JSON.stringify(claims ?? {})) > MAX_CLAIMS_BYTES)
    refuse('claims', `are larger than the limit of ${MAX_CLAIMS_BYTES} bytes`);
  const exp = typeof expirationTime === 'number' ? expirationTime : (Date.now() + lifeMs) / 1000;
  return { exp: Math.floor(exp), claims };
}

export function signToken(
  signer: TenantKey,
  scopes: string[],
  terms: ReturnType<typeof tokenTerms>,
): Promise<string> {
  return sign(signer, AUDIENCE, { pub: true, scopes, ...terms });
}

export async function verifyToken(
  keys: Keyring,
  jwt: string,
): Promise<TenantKey & { token: Token }> {
  const { payload, ...signer } = await verify(keys, jwt, AUDIENCE);
  const { pub, scopes, claims, exp = 0 } = payload;
  if (pub !== true) throw invalidCredential();
  const isObject = typeof claims === 'object' && claims !== null && !Array.isArray(claims);
  return {
    ...signer,
    token: {
      scopes: Array.isArray(scopes) ? scopes.filter((scope) => typeof scope === 'string') : [],
      claims: isObject ? (claims as Claims) : {},
      expiresAtMs: exp * 1000,
    },
  };
}

/** Whether it claims to be a token, as opposed to a credential of the app that embeds the API. */
export function looksLikeToken(text: string): boolean {
  try {
    return decodeJwt(text).iss === ISSUER;
  } catch {
    return false;
  }
}

export function signSnapshotPass(signer: TenantKey, sessionId: string): Promise<string> {
  const exp = Math.floor(Date.now() / 1000) + SNAPSHOT_LIFE_S;
  return sign(signer, SNAPSHOT_AUDIENCE, { sessionId, exp });
}

export async function verifySnapshotPass(
  keys: Keyring,
  pass: string,
): Promise<{ tenant: string; sessionId: string }> {
  const { tenant, payload } = await verify(keys, pass, SNAPSHOT_AUDIENCE);
  return { tenant, sessionId: String(payload.sessionId) };
}

export function signPreviewPass(
  signer: TenantKey,
  target: { sessionId: string; port: number },
  endsAtMs: number,
): Promise<string> {
  return sign(signer, PREVIEW_AUDIENCE, { ...target, exp: Math.floor(endsAtMs / 1000) });
}

/** `caller` serves to count the requests, as those of one token. */
export async function verifyPreviewPass(
  keys: Keyring,
  pass: string,
): Promise<{ caller: TenantKey & { token: Token }; sessionId: string; port: number }> {
  const { payload, ...signer } = await verify(keys, pass, PREVIEW_AUDIENCE);
  const sessionId = String(payload.sessionId);
  const token = { scopes: [], claims: { preview: sessionId }, expiresAtMs: payload.exp! * 1000 };
  return { caller: { ...signer, token }, sessionId, port: Number(payload.port) };
}

function sign({ tenant, key }: TenantKey, audience: string, payload: JWTPayload): Promise<string> {
  return new SignJWT({ ...payload, sub: tenant, iss: ISSUER, aud: audience })
    .setProtectedHeader({ alg: 'HS256' })
    .setIssuedAt()
    .sign(Buffer.from(key));
}

async function verify(
  keys: Keyring,
  jwt: string,
  audience: string,
): Promise<TenantKey & { payload: JWTPayload }> {
  const tenant = subjectOf(jwt);
  const rules = { algorithms: ['HS256'], issuer: ISSUER, audience, requiredClaims: ['exp'] };
  for (const key of keys.keysOf(tenant)) {
    try {
      return { tenant, key, payload: (await jwtVerify(jwt, Buffer.from(key), rules)).payload };
    } catch (error) {
      if (error instanceof errors.JWTExpired)
        throw new RequestError('unauthorized', 'The token has expired. Get a new one.');
    }
  }
  throw invalidCredential();
}

function subjectOf(jwt: string): string {
  try {
    return decodeJwt(jwt).sub ?? '';
  } catch {
    throw invalidCredential();
  }
}

function invalidCredential(): RequestError {
  return new RequestError('unauthorized', 'The key or token is wrong.');
}
