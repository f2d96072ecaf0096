// The records of `.out`, as Everturn holds them and as they go over the wire.

export type Header = [name: string, value: string];

/** A record before it has a number. `body` is JSON text: any value, or a control's headers. */
export interface OutEntry {
  kind: 'data' | 'control';
  body: string;
}

export interface OutRecord extends OutEntry {
  seq: number;
  /** Unix milliseconds. */
  at: number;
  /** Absent for a record that belongs to no turn: an operator's, or a keepalive. */
  turn?: number;
}

export const CONTROL_HEADER = 'trigger-control';
export const IN_EVENT_HEADER = 'session-in-event-id';
export const LOST_AFTER_HEADER = 'lost-after';

/** `output-lost` voids the turn's records above its `lost-after`, which no store holds any more. */
export type ControlType = 'turn-complete' | 'session-closed' | 'keepalive' | 'output-lost';

export function dataEntry(value: unknown): OutEntry {
  return { kind: 'data', body: JSON.stringify(value) };
}

/** Headers without a value are left out. */
export function controlEntry(
  type: ControlType,
  headers: Record<string, string | number | undefined> = {},
): OutEntry {
  const given = Object.entries(headers).filter(([, value]) => value !== undefined);
  const all = [[CONTROL_HEADER, type], ...given.map(([name, value]) => [name, String(value)])];
  return { kind: 'control', body: JSON.stringify(all) };
}

export function headersOf({ kind, body }: OutEntry): Header[] {
  return kind === 'control' ? (JSON.parse(body) as Header[]) : [];
}

export function controlOf(entry: OutEntry): string | undefined {
  return headersOf(entry)[0]?.[1];
}

/** One record in a `batch` event, of either log. */
export interface WireRecord {
  seq_num: number;
  timestamp: number;
  /** The JSON text of `{ data, id }`, or empty for a control record. */
  body: string;
  headers: Header[];
}

export function wireBody(dataJson: string, seq: number): string {
  return `{"data":${dataJson},"id":"r${seq}"}`;
}

export function wireRecord(record: OutRecord): WireRecord {
  const { seq, at, kind, body } = record;
  return {
    seq_num: seq,
    timestamp: at,
    body: kind === 'data' ? wireBody(body, seq) : '',
    headers: headersOf(record),
  };
}
