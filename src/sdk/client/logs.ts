import { CONTROL_HEADER, type WireRecord } from '../../protocol/out.js';
import { FIRST_HEADER } from '../../protocol/stream-headers.js';
import { eventsAcrossConnections } from './events.js';
import type { Http, Request } from './http.js';
import { randomId } from './waiting.js';

interface Numbered {
  seq: number;
  /** Unix milliseconds. */
  timestamp: number;
}

export interface DataRecord<Data> extends Numbered {
  type: 'data';
  data: Data;
}

export interface ControlRecord extends Numbered {
  type: 'control';
  /** `turn-complete`, `session-closed`, `keepalive` or `output-lost`. Skip any other. */
  control: string;
  headers: Record<string, string>;
}

export type LogRecord<Data = unknown> = DataRecord<Data> | ControlRecord;

export interface ReadOptions {
  /** A record's number, or `latest` for only new records. Default: from the oldest that is kept. */
  after?: number | 'latest';
  /** End when no turn is unfinished. Default: go on until the session is closed. */
  untilSettled?: boolean;
  /** Ends the reading, with its reason as the error. */
  signal?: AbortSignal;
}

export interface AppendOptions {
  /** An append with a key that the log has had adds nothing. Default: a new key for each call. */
  idempotencyKey?: string;
  signal?: AbortSignal;
}

/** One of a session's two logs. */
export class Log<Data, Appended = Data> {
  private readonly path: string;

  constructor(
    private readonly http: Http,
    session: string,
    private readonly name: 'in' | 'out',
  ) {
    this.path = `/realtime/v1/sessions/${encodeURIComponent(session)}/${name}`;
  }

  /** Returns the record's number once it is durable. A string goes to `.in` as it is, all else as JSON. */
  async append(
    value: Appended,
    { idempotencyKey = randomId(), signal }: AppendOptions = {},
  ): Promise<number> {
    const body = this.name === 'in' && typeof value === 'string' ? value : JSON.stringify(value);
    const { seq } = await this.http.json<{ seq: number }>({
      method: 'POST',
      path: `${this.path}/append`,
      // A JSON parser in the app's own server would refuse or reword the text.
      headers: { 'X-Part-Id': idempotencyKey, 'Content-Type': 'application/octet-stream' },
      body,
      signal,
    });
    return seq;
  }

  /** Each record once and in order, across broken connections and expired tokens. */
  async *read({ after, untilSettled, signal }: ReadOptions = {}): AsyncGenerator<LogRecord<Data>> {
    let cursor = after;
    const request = (): Request => ({
      path: this.path,
      headers: {
        Accept: 'text/event-stream',
        'Timeout-Seconds': '600',
        'Last-Event-ID': typeof cursor === 'number' ? String(cursor) : undefined,
        'X-Trigger-Stream-Start': cursor === 'latest' ? cursor : undefined,
        'X-Peek-Settled': untilSettled ? '1' : undefined,
      },
      signal,
    });

    // Only a new connection can tell whether the turn that has ended was the last.
    for (let peekAgain = true; peekAgain;) {
      peekAgain = false;
      let settled = false;
      const first = await this.http.open(request());
      for await (const event of eventsAcrossConnections(this.http, first, request, signal)) {
        if ('response' in event) {
          const { headers } = event.response;
          settled = headers.get('x-session-settled') === 'true';
          // Asking for the latest again would miss what is written in between.
          if (cursor === 'latest') cursor = Number(headers.get(FIRST_HEADER)) - 1;
        }
        if (event.data === '[DONE]' && settled) return;
        if (event.event !== 'batch') continue;
        for (const wire of (JSON.parse(event.data) as { records: WireRecord[] }).records) {
          const record = recordOf<Data>(wire);
          cursor = record.seq;
          yield record;
          const control = record.type === 'control' ? record.control : undefined;
          if (control === 'session-closed') return;
          peekAgain ||= control === 'turn-complete' && untilSettled === true && !settled;
        }
        if (peekAgain) break;
      }
    }
  }

  [Symbol.asyncIterator](): AsyncGenerator<LogRecord<Data>> {
    return this.read();
  }
}

function recordOf<Data>({ seq_num: seq, timestamp, body, headers }: WireRecord): LogRecord<Data> {
  if (body !== '')
    return { type: 'data', seq, timestamp, data: (JSON.parse(body) as { data: Data }).data };
  const { [CONTROL_HEADER]: control = '', ...rest } = Object.fromEntries(headers);
  return { type: 'control', seq, timestamp, control, headers: rest };
}
