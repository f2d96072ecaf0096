import type { UIMessage, UIMessageChunk } from 'ai';
import { ServiceUnavailableError } from '../protocol/errors.js';
import type { TurnRef } from '../protocol/ids.js';
import { terminalChunk } from '../protocol/outcome.js';
import { Reply } from '../protocol/reply.js';
import { asOutage } from '../storage/database.js';
import { loadMessages } from '../storage/messages.js';
import type { OutLog } from '../storage/out-log.js';
import { loadSegments, MissingSegmentError } from '../storage/segments.js';
import type { Services } from '../storage/services.js';
import { findSession } from '../storage/sessions.js';
import { findTurn } from '../storage/turns.js';
import { catchUp } from './catch-up.js';
import { Doorbell } from './doorbell.js';

/** After this much silence, the reader looks whether Redis has failed to tell it something. */
const LOOK_AGAIN_MS = 1_500;

/** A rebuilt log lags the viewer for a moment, while its step adds the tool results again. */
const REJOIN_MS = 3_000;

/** The viewer has seen text that was lost with both its worker and Redis. It must start again. */
export class ViewLostError extends Error {
  override readonly name = 'ViewLostError';
  constructor() {
    super('a viewer was ahead of the recovered reply, and was disconnected so that it resumes');
  }
}

type Read = Awaited<ReturnType<OutLog['read']>>;

/**
 * Follows one turn's reply from its start to its end. It reads `.out`, and where that is lost or
 * gone, sends the difference between what the viewer has and what the other stores hold.
 */
export class ReplyFollower {
  private readonly sent: string[] = [];
  private cursor: number | undefined;
  private apartSince: number | undefined;
  private ended = false;

  constructor(
    private readonly services: Services,
    private readonly turn: TurnRef,
    private readonly closed: AbortSignal,
  ) {}

  /** Yields batches of chunks, as JSON text. */
  async *follow(stored: boolean): AsyncGenerator<string[]> {
    const bell = new Doorbell(this.services.subscriber, this.turn);
    this.closed.addEventListener('abort', () => bell.ring());
    try {
      for (let askMongoAt = stored ? 0 : Date.now() + LOOK_AGAIN_MS; !this.ended;) {
        this.closed.throwIfAborted();
        const askMongo = Date.now() >= askMongoAt;
        const { chunks, state } = askMongo
          ? { chunks: await this.fromMongo(), state: 'more' }
          : await this.fromLog();
        if (askMongo || chunks.length > 0) askMongoAt = Date.now() + LOOK_AGAIN_MS;
        for (const chunk of chunks) this.sent.push(chunk);
        if (chunks.length > 0) yield chunks;
        if (!this.ended && (state === 'waiting' || state === 'absent'))
          await bell.wait(askMongoAt - Date.now());
      }
    } finally {
      bell.close();
    }
  }

  private async fromLog(): Promise<Pick<Read, 'state' | 'chunks'>> {
    if (this.cursor === undefined && this.sent.length > 0)
      return { state: 'waiting', chunks: await this.rejoin() };
    const read = await this.read(this.cursor);
    if (read.state === 'rebuilt') this.cursor = undefined;
    else if (read.state !== 'absent') this.cursor = read.next;
    this.ended = read.state === 'complete';
    return read;
  }

  /** Finds the viewer's place in a log that it has not been reading. */
  private async rejoin(): Promise<string[]> {
    const target = new Reply();
    let read: Read | undefined;
    do {
      read = await this.read(read?.next);
      for (const chunk of parsed(read.chunks)) target.apply(chunk);
    } while (read.state === 'more');
    if (read.state === 'complete') return this.fromMongo();
    if (read.state !== 'waiting') return [];

    const chunks = this.missing(target.message, target.stepOpen);
    if (chunks) {
      this.cursor = read.next;
      this.apartSince = undefined;
    } else if (Date.now() - (this.apartSince ??= Date.now()) > REJOIN_MS) {
      throw new ViewLostError();
    }
    return chunks ?? [];
  }

  /** The rest of a stored reply, or for a viewer who has nothing, the steps committed so far. */
  private async fromMongo(): Promise<string[]> {
    const { db } = this.services;
    try {
      const session = await findSession(db, this.turn);
      if (!session) throw new ViewLostError();
      const isStored = session.turnsStored > this.turn.turn;
      const record = isStored || this.sent.length === 0 ? await findTurn(db, this.turn) : null;
      if (!record) return [];
      if (!isStored || !record.outcome) {
        const committed = (await loadSegments(db, record)).flatMap(({ segment }) => segment.chunks);
        if (committed.length > 0) this.cursor = undefined;
        return committed.map((chunk) => JSON.stringify(chunk));
      }

      const [reply] = await loadMessages(db, this.turn, [record.replyPosition ?? -1]);
      const chunks = reply && this.missing(reply.message, false);
      if (!chunks) throw new ViewLostError();
      this.ended = true;
      const terminal = JSON.stringify(terminalChunk(record.outcome));
      return this.sent.at(-1) === terminal ? [] : [...chunks, terminal];
    } catch (error) {
      // Segments go when their turn is stored, which the next look will find.
      if (asOutage(error) || error instanceof MissingSegmentError) return [];
      throw error;
    }
  }

  private missing(target: UIMessage, stepOpen: boolean): string[] | undefined {
    return catchUp(Reply.from(parsed(this.sent)), target, stepOpen)?.map((chunk) =>
      JSON.stringify(chunk),
    );
  }

  private async read(cursor: number | undefined): Promise<Read> {
    try {
      return await this.services.out.read(this.turn, cursor);
    } catch (error) {
      if (error instanceof ServiceUnavailableError)
        return { state: 'absent', next: NaN, chunks: [] };
      throw error;
    }
  }
}

function parsed(chunks: string[]): UIMessageChunk[] {
  return chunks.map((json) => JSON.parse(json) as UIMessageChunk);
}
