import type { Redis } from 'ioredis';
import { SupersededError } from '../protocol/errors.js';
import type { SessionRef, TurnRef } from '../protocol/ids.js';
import { APPEND, OPEN, READ, REBUILD } from './out-scripts.js';
import { fromRedis } from './redis.js';
import type { Claim } from './turns.js';

const SCRIPTS = {
  everturnOpen: OPEN,
  everturnAppend: APPEND,
  everturnRebuild: REBUILD,
  everturnRead: READ,
};
const READ_BYTES = 128 * 1024;

type Argument = string | number;
type ScriptReply = [state: string, next?: string, chunks?: string[]];
type ScriptedRedis = Redis &
  Record<keyof typeof SCRIPTS, (args: Argument[]) => Promise<ScriptReply>>;

/** A claim, and the segment of the reply that its chunks belong to. */
export interface OutWriter extends Claim {
  segment: number;
}

/** Chunks are JSON text here, so a reader can pass them on without parsing. */
export interface LogReply<State extends string> {
  state: State;
  next: number;
  chunks: string[];
}

export interface Batch {
  /** Writers that work side by side each have a lane with its own fence. */
  lane: string;
  /** Counts the lane's batches, so that one sent twice is added once. */
  number: number;
  /** Given by the writer that opened the log. A log that ends earlier has lost records. */
  expectedNext?: number;
  chunks: string[];
  /** Ends the turn. */
  complete?: { inputSeq: number; ttlMs: number };
}

/** The stream's key, which is also the channel that tells of new records. */
export function outKey({ tenant, sessionId }: SessionRef): string {
  // The braces keep a session's keys on one node of a Redis Cluster.
  return `everturn:${tenant}:{${sessionId}}:out`;
}

/** The sessions' `.out` logs. */
export class OutLog {
  private readonly redis: ScriptedRedis;

  constructor(redis: Redis) {
    for (const [name, lua] of Object.entries(SCRIPTS))
      redis.defineCommand(name, { lua, numberOfKeys: 2 });
    this.redis = redis as ScriptedRedis;
  }

  /** `untouched` promises that no attempt has written for this turn, so that `floor` is exact. */
  open(
    writer: OutWriter,
    floor: number,
    untouched: boolean,
  ): Promise<LogReply<'open' | 'complete' | 'damaged'>> {
    return this.write('everturnOpen', writer, [floor, untouched ? 1 : 0]);
  }

  append(writer: OutWriter, batch: Batch): Promise<LogReply<'ok' | 'lost'>> {
    const { lane, number, expectedNext = '', complete, chunks } = batch;
    return this.write('everturnAppend', writer, [
      lane,
      number,
      expectedNext,
      complete?.inputSeq ?? '',
      complete?.ttlMs ?? '',
      ...chunks,
    ]);
  }

  rebuild(
    writer: OutWriter,
    floor: number,
    committed: string[],
    uncommitted: string[],
  ): Promise<LogReply<'ok'>> {
    return this.write('everturnRebuild', writer, [
      floor,
      committed.length,
      ...committed,
      ...uncommitted,
    ]);
  }

  /**
   * Reads from `cursor`, or from the turn's start. `absent`: the turn has not begun, or Redis no
   * longer has it. `rebuilt`: the cursor belongs to a log that was lost.
   */
  read(
    turn: TurnRef,
    cursor?: number,
  ): Promise<LogReply<'more' | 'waiting' | 'complete' | 'absent' | 'rebuilt'>> {
    return this.run('everturnRead', turn, [turn.turn, cursor ?? '', READ_BYTES]);
  }

  private write<State extends string>(
    script: keyof typeof SCRIPTS,
    writer: OutWriter,
    args: Argument[],
  ): Promise<LogReply<State>> {
    return this.run(script, writer, [writer.turn, writer.fence, writer.segment, ...args]);
  }

  private async run<State extends string>(
    script: keyof typeof SCRIPTS,
    session: SessionRef,
    args: Argument[],
  ): Promise<LogReply<State>> {
    const key = outKey(session);
    const [state, next, chunks = []] = await fromRedis(
      this.redis[script]([key, `${key}:meta`, ...args]),
    );
    if (state === 'superseded') throw new SupersededError();
    return { state: state as State, next: Number(next), chunks };
  }
}
