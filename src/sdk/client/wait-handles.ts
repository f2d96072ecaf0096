import type { Schedule, ScheduleOptions } from '../../protocol/schedules.js';
import type { WaitInfo } from '../../protocol/waits.js';
import type { NamedHook } from '../webhooks.js';
import { hasCode } from './errors.js';
import { segmentOf, type Http, type Request } from './http.js';
import { randomId } from './waiting.js';

function pathOf(session: string, ...rest: string[]): string {
  return `/api/v1/sessions/${[session, ...rest].map(segmentOf).join('/')}`;
}

async function isFound(request: Promise<unknown>): Promise<boolean> {
  try {
    await request;
    return true;
  } catch (error) {
    if (hasCode(error, 'wait_not_found') || hasCode(error, 'schedule_not_found')) return false;
    throw error;
  }
}

function sending(payload: unknown, idempotencyKey: string): Omit<Request, 'path'> {
  const headers = { 'Idempotency-Key': idempotencyKey };
  return { method: 'POST', headers, body: JSON.stringify({ payload }) };
}

/** A session's tool calls that wait. */
export class WaitsHandle {
  constructor(
    private readonly http: Http,
    private readonly session: string,
  ) {}

  /** Oldest first. */
  async list(): Promise<WaitInfo[]> {
    return (await this.http.json<{ data: WaitInfo[] }>({ path: pathOf(this.session, 'waits') }))
      .data;
  }

  /** Ends a wait early, with the secret key. False when it has ended already. */
  wake(id: string, payload?: unknown): Promise<boolean> {
    const path = pathOf(this.session, 'waits', id, 'wake');
    return isFound(this.http.json({ path, ...sending(payload, randomId()) }));
  }

  /** False when it has ended already. */
  cancel(id: string): Promise<boolean> {
    return isFound(this.http.json({ method: 'DELETE', path: pathOf(this.session, 'waits', id) }));
  }

  /** Throws `wait_not_found` when no tool has the hook open. */
  async sendHook<Payload>(
    hook: NamedHook<Payload> | string,
    payload: NoInfer<Payload>,
    { idempotencyKey = randomId() }: { idempotencyKey?: string } = {},
  ): Promise<void> {
    const path = pathOf(this.session, 'hooks', typeof hook === 'string' ? hook : hook.name);
    await this.http.json({ path, ...sending(payload, idempotencyKey) });
  }
}

/** The messages that a chat gets later. */
export class SchedulesHandle {
  constructor(
    private readonly http: Http,
    private readonly session: string,
  ) {}

  /** It needs the secret key. */
  create({ id = randomId(), ...options }: ScheduleOptions): Promise<Schedule> {
    const body = JSON.stringify({ id, ...options });
    return this.http.json({ method: 'POST', path: pathOf(this.session, 'schedules'), body });
  }

  /** The next to come first. */
  async list(): Promise<Schedule[]> {
    const path = pathOf(this.session, 'schedules');
    return (await this.http.json<{ data: Schedule[] }>({ path })).data;
  }

  /** False when it has ended already. */
  cancel(id: string): Promise<boolean> {
    const path = pathOf(this.session, 'schedules', id);
    return isFound(this.http.json({ method: 'DELETE', path }));
  }
}
