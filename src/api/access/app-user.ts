// Callers whom the app that embeds the API vouches for.
import { z } from 'zod';
import { SetupError } from '../../protocol/errors.js';
import { DEFAULT_TENANT } from '../../protocol/ids.js';
import type { Claims } from '../../protocol/input.js';
import { MAX_CLAIMS_BYTES } from '../../protocol/limits.js';
import type { Caller } from './caller.js';
import type { Keyring } from './keyring.js';

/** A stream ends after this long, and so the app is asked again about a user who has signed out. */
const VOUCHED_FOR_MS = 3_600_000;

/** Who makes a request, and what they may reach. */
export interface AppUser {
  /** Rate limits count by it. */
  id: string;
  /** It must have a secret key. Default: `default`. */
  tenant?: string;
  /** For hooks and tools, as a token's claims are. */
  claims?: Claims;
  /**
   * `'all'` allows what the secret key does. A function allows what a token does, in each chat for
   * which it returns true. `chatId` is the session's external id, or its own id if it has none.
   */
  access: 'all' | ((chatId: string, action: 'read' | 'write') => boolean | Promise<boolean>);
  /** The agents with which a message may start a chat. Default: none, unless `access` is `'all'`. */
  agents?: string[];
}

const userSchema = z.object({
  id: z.string().min(1),
  tenant: z.string().default(DEFAULT_TENANT),
  claims: z
    .record(z.string(), z.unknown())
    .refine((claims) => Buffer.byteLength(JSON.stringify(claims)) <= MAX_CLAIMS_BYTES, {
      error: `must be at most ${MAX_CLAIMS_BYTES} bytes as JSON`,
    })
    .optional(),
  access: z.custom((access) => access === 'all' || typeof access === 'function', {
    error: "must be 'all' or a function",
  }),
  agents: z.array(z.string()).optional(),
});

export function callerOfUser(keys: Keyring, user: AppUser): Caller {
  const refuse = (cause: string): never => {
    throw new SetupError(`\`authenticate\` returned a faulty user. ${cause}`);
  };
  const { data, error } = userSchema.safeParse(user);
  const { tenant } = data ?? refuse(z.prettifyError(error));
  // The addresses of previews and snapshots are signed with it.
  const key = keys.keysOf(tenant)[0] ?? refuse(`The tenant "${tenant}" has no secret key.`);
  const terms = { claims: user.claims ?? {}, expiresAtMs: Date.now() + VOUCHED_FOR_MS };
  const token = user.access === 'all' ? undefined : { ...terms, scopes: [] };
  return { tenant, key, token, user: { ...user, access: user.access, ...terms } };
}
