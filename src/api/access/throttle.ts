import { createHash } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { RateLimiterMemory, RateLimiterRedis, RateLimiterRes } from 'rate-limiter-flexible';
import { RequestError } from '../../protocol/errors.js';
import { MAX_TIMER_MS } from '../../protocol/limits.js';
import { StreamSlots } from '../../storage/stream-slots.js';
import type { ApiContext } from '../context.js';
import type { Caller } from './caller.js';

const STREAM_RETRY_MS = 5_000;

interface Allowance {
  who: 'token' | 'tenant';
  requestsPerMinute: number;
  maxStreams: number;
  requests: RateLimiterRedis;
}

/** Limits on requests and open streams, for each token and each tenant. Redis does the counting. */
export class Throttle {
  private readonly allowances: Allowance[];
  private readonly slots: StreamSlots;

  constructor(private readonly context: ApiContext) {
    const { services, settings } = context;
    this.slots = new StreamSlots(services.redis);
    // A token comes first, so that one which is over its limit uses up nothing of its tenant's.
    this.allowances = (['token', 'tenant'] as const).map((who) => {
      const requestsPerMinute = settings[`${who}RequestsPerMinute`];
      const window = { points: requestsPerMinute, duration: 60 };
      const requests = new RateLimiterRedis({
        ...window,
        storeClient: services.redis,
        keyPrefix: 'everturn:requests',
        rejectIfRedisNotReady: true,
        insuranceLimiter: new RateLimiterMemory(window),
      });
      return { who, requestsPerMinute, maxStreams: settings[`${who}MaxStreams`], requests };
    });
  }

  async countRequest(caller: Caller): Promise<void> {
    for (const { who, requestsPerMinute, requests } of this.allowances) {
      const owner = requestsPerMinute > 0 && ownerOf(who, caller);
      if (!owner) continue;
      await requests.consume(owner).catch((refusal: unknown) => {
        if (!(refusal instanceof RateLimiterRes)) throw refusal;
        const setting = `EVERTURN_${who.toUpperCase()}_REQUESTS_PER_MINUTE`;
        throw new RequestError(
          'rate_limited',
          `This ${who} is at its limit of ${requestsPerMinute} requests a minute (${setting}).`,
          { retryAfterMs: refusal.msBeforeNext },
        );
      });
    }
  }

  /** Counts `res` as an open stream. The signal aborts when the caller's credential runs out. */
  async holdStream(caller: Caller, res: ServerResponse): Promise<AbortSignal> {
    const onClose = (release: () => void): void => {
      if (res.closed) release();
      else res.once('close', release);
    };
    for (const { who, maxStreams } of this.allowances) {
      const owner = maxStreams > 0 && ownerOf(who, caller);
      if (!owner) continue;
      const release = await this.slots.take(owner, maxStreams);
      if (!release) {
        const setting = `EVERTURN_${who.toUpperCase()}_MAX_STREAMS`;
        throw new RequestError(
          'too_many_streams',
          `This ${who} is at its limit of ${maxStreams} open streams (${setting}).`,
          { retryAfterMs: STREAM_RETRY_MS },
        );
      }
      onClose(release);
    }

    const lapsed = new AbortController();
    const lapse = (): void => lapsed.abort();
    onClose(this.context.keys.whenRevoked(caller, lapse));
    const { expiresAtMs } = caller.token ?? caller.user ?? {};
    if (expiresAtMs !== undefined) {
      const timer = setTimeout(lapse, Math.min(expiresAtMs - Date.now(), MAX_TIMER_MS));
      onClose(() => clearTimeout(timer));
    }
    return lapsed.signal;
  }
}

/** Tokens with the same scopes and claims count as one, so a new token is no new allowance. */
function ownerOf(who: Allowance['who'], { tenant, token, user }: Caller): string | undefined {
  if (who === 'tenant') return tenant;
  if (!token) return undefined;
  const identity = JSON.stringify(user?.id ?? [token.scopes.toSorted(), token.claims]);
  return `${tenant}:${createHash('sha256').update(identity).digest('base64url')}`;
}
