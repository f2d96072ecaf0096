// Calls to a sandbox's host from any process. They go through Redis, so hosts need no address, and
// no file or command is recorded in Temporal.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { RequestError, ServiceUnavailableError, type ErrorCode } from '../protocol/errors.js';
import type { CallSandbox, OperationName, SandboxUser } from '../protocol/sandbox.js';
import { asOutage } from './database.js';
import { fromRedis } from './redis.js';
import { liveHosts } from './sandbox-hosts.js';
import type { Services } from './services.js';

const POLL_MS = 250;
const PICK_UP_MS = 3_000;
/** A host renews its mark on a call at a fifth of this. */
const WORKING_MS = 10_000;
const KEEP_MS = 30_000;
/** A second run of these could do harm, so a lost answer is an error. */
const ONCE_ONLY: OperationName[] = ['start', 'edit', 'preview'];
/** These outlast an outage, or their command would go on with nobody waiting, and be run again. */
const AFTER_START: OperationName[] = ['output', 'kill'];

export interface SandboxCall {
  user: SandboxUser;
  name: OperationName;
  given: unknown;
}

export type SandboxAnswer =
  | { result: unknown }
  | { refused: { code: ErrorCode; message: string } }
  /** Ask that host, or without one, ask again. */
  | { elsewhere: string | null };

type Connections = Pick<Services, 'db' | 'redis' | 'subscriber'>;

export interface CallOptions {
  taskQueue: string;
  agentId: string;
  /** How long to wait for a host that is away. */
  patienceMs: number;
  /** The host in this very process. */
  own?: { id: string; answer(call: SandboxCall): Promise<SandboxAnswer> };
}

const channelOf = (hostId: string): string => `everturn:sandbox:${hostId}`;
const keysOf = (id: string): [request: string, working: string, answer: string] =>
  ['request', 'working', 'answer'].map((part) => `everturn:sandbox:{${id}}:${part}`) as never;

export function sandboxCaller(
  services: Connections,
  user: SandboxUser,
  options: CallOptions,
): CallSandbox {
  const { taskQueue, agentId, patienceMs, own } = options;
  const ask = (hostId: string, call: SandboxCall): Promise<SandboxAnswer | undefined> =>
    hostId === own?.id ? own.answer(call) : send(services, hostId, call);

  /** Undefined when no host has answered. */
  async function askAround(call: SandboxCall): Promise<{ result: unknown } | undefined> {
    const hosts = own ? [own.id] : await liveHosts(services.db, { taskQueue, agentIds: agentId });
    for (const host of hosts) {
      let answer = await ask(host, call);
      if (!answer) continue;
      if ('elsewhere' in answer && answer.elsewhere) answer = await ask(answer.elsewhere, call);
      if (!answer || 'elsewhere' in answer) break;
      if ('result' in answer) return answer;
      throw new RequestError(answer.refused.code, answer.refused.message);
    }
    return undefined;
  }

  return async (name, given) => {
    // It counts from the first failure, as a call may have worked for long by then.
    let deadline: number | undefined;
    for (; ; await sleep(POLL_MS)) {
      let failure: unknown = new ServiceUnavailableError("The sandbox's host");
      try {
        const answer = await askAround({ user, name, given });
        if (answer) return answer.result as never;
      } catch (error) {
        const isOutage =
          error instanceof RequestError ? error.code === 'service_unavailable' : asOutage(error);
        if (!isOutage || !AFTER_START.includes(name)) throw error;
        failure = error;
      }
      if (Date.now() + POLL_MS >= (deadline ??= Date.now() + patienceMs)) throw failure;
    }
  };
}

/** Undefined when it may be sent again. */
async function send(
  { redis, subscriber }: Connections,
  hostId: string,
  call: SandboxCall,
): Promise<SandboxAnswer | undefined> {
  const id = randomUUID();
  const [request, working, answer] = keysOf(id);
  let hear = (): void => {};
  const stopListening = subscriber.listen(answer, () => hear());
  try {
    await fromRedis(redis.set(request, JSON.stringify(call), 'PX', KEEP_MS));
    const listeners = await fromRedis(redis.publish(channelOf(hostId), id));
    // A cluster's node counts only its own listeners.
    const mayBeHeard = listeners > 0 || redis.isCluster;
    for (const pickUpBy = Date.now() + (mayBeHeard ? PICK_UP_MS : 0); ;) {
      const heard = new Promise<void>((resolve) => (hear = resolve));
      if (Date.now() >= pickUpBy && (await fromRedis(redis.del(request))) > 0) return undefined;
      const isOpen = await fromRedis(redis.exists(request, working));
      const json = await fromRedis(redis.getdel(answer));
      if (json !== null) return JSON.parse(json) as SandboxAnswer;
      if (!isOpen) break;
      await Promise.race([heard, sleep(POLL_MS)]);
    }
  } finally {
    stopListening();
  }
  if (!ONCE_ONLY.includes(call.name)) return undefined;
  throw new RequestError(
    'sandbox_refused',
    "The sandbox's host went away during the request. It may have taken effect.",
  );
}

/** Returns the function that ends the serving. */
export function serveSandboxCalls(
  { redis, subscriber }: Connections,
  hostId: string,
  handle: (call: SandboxCall) => Promise<SandboxAnswer>,
): () => void {
  async function serve(id: string): Promise<void> {
    const [request, working, answer] = keysOf(id);
    const taken = await redis.multi().getdel(request).set(working, '', 'PX', WORKING_MS).exec();
    const json = taken?.[0]?.[1];
    if (typeof json !== 'string') return;
    const renew = setInterval(
      () => void redis.pexpire(working, WORKING_MS).catch(() => {}),
      WORKING_MS / 5,
    );
    const result = await handle(JSON.parse(json) as SandboxCall).finally(() =>
      clearInterval(renew),
    );
    await redis
      .multi()
      .set(answer, JSON.stringify(result), 'PX', KEEP_MS)
      .del(working)
      .publish(answer, '')
      .exec();
  }
  // The caller notices a failure by itself.
  return subscriber.listen(channelOf(hostId), (id) => void (id && serve(id).catch(() => {})));
}
