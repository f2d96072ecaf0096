import { SupersededError } from '../protocol/errors.js';
import type { SessionRef, TurnRef } from '../protocol/ids.js';
import type { OutEntry, OutRecord } from '../protocol/out.js';
import * as lua from './out-scripts.js';
import { fromRedis, type RedisClient } from './redis.js';
import type { Claim } from './turns.js';

const READ_BYTES = 128 * 1024;

type Script = keyof typeof lua;
type Argument = string | number;
type StreamEntry = [id: string, fields: string[]];
type ScriptReply = [state: string, seq?: string, entries?: StreamEntry[], at?: string];
type ScriptedRedis = RedisClient &
  Record<`everturn${Script}`, (args: Argument[]) => Promise<ScriptReply>>;

export interface LogReply<State extends string> {
  state: State;
  /** After a write, the number of its first record. Otherwise as each method says. */
  seq: number;
  /** When the write was made. */
  at: number;
  records: OutRecord[];
}

export interface Batch {
  /** Writers that work side by side each have a lane with its own fence. */
  lane: string;
  /** Counts the lane's batches, so that one sent twice is added once. */
  number: number;
  /** Given by the writer that opened the log. A log that ends earlier has lost records. */
  expectedNext?: number;
  entries: OutEntry[];
  /** Nothing more is added until the turn is complete, or opened again. */
  seal?: boolean;
}

/**
 * What a session's channel tells. `out`: Redis has new records. `in`: the inbox has.
 * `stored`: MongoDB has news that Redis lacks.
 */
export type News = 'out' | 'in' | 'stored';

/** The stream's key, which is also the session's channel. */
export function outKey({ tenant, sessionId }: SessionRef): string {
  // The braces keep a session's keys on one node of a Redis Cluster.
  return `everturn:${tenant}:{${sessionId}}:out`;
}

/** The live end of the sessions' `.out` logs. Redis gives out the numbers. */
export class OutLog {
  private readonly redis: ScriptedRedis;

  constructor(
    redis: RedisClient,
    private readonly ttlMs: number,
  ) {
    for (const [name, source] of Object.entries(lua))
      redis.defineCommand(`everturn${name}`, { lua: source });
    this.redis = redis as ScriptedRedis;
  }

  /**
   * `exact` promises that no number from `floor` on has been given out, so that a missing log can
   * begin there. `seq` is the next number.
   */
  open(
    claim: Claim,
    { from, floor, exact }: { from: number; floor: number; exact: boolean },
  ): Promise<LogReply<'open' | 'damaged'>> {
    return this.run('OPEN', claim, [claim.turn, claim.fence, from, floor, Number(exact)]);
  }

  append(claim: Claim, batch: Batch): Promise<LogReply<'ok' | 'lost'>> {
    const { lane, number, expectedNext = '', seal = false, entries } = batch;
    const head = [claim.turn, claim.fence, lane, number, expectedNext, Number(seal)];
    return this.run(
      'APPEND',
      claim,
      head.concat(entries.flatMap(({ kind, body }) => [kind, body])),
    );
  }

  /** `seq` is the next number. */
  restore(claim: Claim, floor: number, records: OutRecord[]): Promise<LogReply<'ok'>> {
    return this.run('RESTORE', claim, [claim.turn, claim.fence, floor, ...numbered(records)]);
  }

  /** `ending` may be empty, when another attempt stored the turn. `next` follows its last record. */
  async complete(turn: TurnRef, next: number, ending: OutRecord[]): Promise<void> {
    await this.run('COMPLETE', turn, [turn.turn, next, this.ttlMs, ...numbered(ending)]);
  }

  /** False when the log is missing, and `exact` does not allow it to begin at `floor`. */
  async provide(session: SessionRef, floor: number, exact: boolean): Promise<boolean> {
    return (await this.run('PROVIDE', session, [floor, Number(exact), this.ttlMs])).state === 'ok';
  }

  /** With `quietMs`, the record is added only to a log that has been silent for that long. */
  appendOutside(
    session: SessionRef,
    { kind, body }: OutEntry,
    { key, floor, quietMs = 0 }: { key: string; floor: number; quietMs?: number },
  ): Promise<LogReply<'ok' | 'lost' | 'sealed' | 'recent'>> {
    return this.run(
      'APPEND_OUTSIDE',
      session,
      [floor, this.ttlMs, quietMs, kind, body, key],
      ':keys',
    );
  }

  /** `behind`: the log begins at `seq`, above the cursor. Otherwise `seq` is the next number. */
  read(
    session: SessionRef,
    cursor: number,
  ): Promise<LogReply<'more' | 'current' | 'behind' | 'absent'>> {
    return this.run('READ', session, [cursor, READ_BYTES]);
  }

  /** Readers also look by themselves when they may have missed this, so a failure is no loss. */
  announce(session: SessionRef, news: News): void {
    this.redis.publish(outKey(session), news).catch(() => {});
  }

  async forget(session: SessionRef, below: number): Promise<void> {
    await this.run('FORGET', session, [below]);
  }

  async remove(session: SessionRef): Promise<void> {
    const key = outKey(session);
    await fromRedis(this.redis.del(key, `${key}:meta`, `${key}:keys`));
    this.announce(session, 'stored');
  }

  private async run<State extends string>(
    script: Script,
    session: SessionRef,
    args: Argument[],
    ...moreKeys: string[]
  ): Promise<LogReply<State>> {
    const keys = ['', ':meta', ...moreKeys].map((suffix) => outKey(session) + suffix);
    const [state, seq, entries = [], at] = await fromRedis(
      this.redis[`everturn${script}`]([keys.length, ...keys, ...args]),
    );
    if (state === 'superseded') throw new SupersededError();
    return { state: state as State, seq: Number(seq), at: Number(at), records: entries.map(parse) };
  }
}

function numbered(records: OutRecord[]): Argument[] {
  return records.flatMap(({ seq, turn = '', at, kind, body }) => [seq, turn, at, kind, body]);
}

function parse([id, [, turn, , at, kind, body = '']]: StreamEntry): OutRecord {
  return {
    seq: parseInt(id),
    at: Number(at),
    turn: turn ? Number(turn) : undefined,
    kind: kind as OutRecord['kind'],
    body,
  };
}
