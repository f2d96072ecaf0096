import type { UIMessageChunk } from 'ai';
import { controlOf, headersOf, LOST_AFTER_HEADER, type OutRecord } from '../../protocol/out.js';
import { terminalChunk } from '../../protocol/outcome.js';
import { within } from '../../storage/database.js';
import { payloadOf } from '../../storage/inbox.js';
import { loadMessages } from '../../storage/messages.js';
import type { TurnRecord } from '../../storage/records.js';
import type { Services } from '../../storage/services.js';
import { turnIsKept } from '../../storage/stored-out.js';
import { findTurn } from '../../storage/turns.js';
import type { ChatTurn } from '../input/chats.js';
import { OutReader } from './out-reader.js';
import { replayChunks } from './replay.js';
import { withAnswers } from './upcoming.js';

/** The viewer holds part of a reply that cannot be continued. It must start again. */
export class ViewLostError extends Error {
  override readonly name = 'ViewLostError';
  constructor() {
    super('a viewer held output that is lost or expired, and was cut off so that it starts again');
  }
}

export interface ReplyBatch {
  /** JSON text. */
  chunks: string[];
  /** The number of the last record that the viewer then has. */
  cursor?: number;
  isLast: boolean;
}

export interface Viewpoint {
  /** The viewer has the turn's records up to this one. */
  cursor?: number;
  /** The viewer starts from nothing, so it also needs the message that the turn continues. */
  resumes: boolean;
}

/** Follows one turn's reply to its end, or until `signal` aborts. */
export async function* followReply(
  services: Services,
  { session, turn }: ChatTurn,
  { cursor, resumes }: Viewpoint,
  signal: AbortSignal,
): AsyncGenerator<ReplyBatch, void, void> {
  const { db } = services;
  const ref = { ...within(session), turn };
  const stored = turn < session.turnsStored;
  const record = stored || (resumes && cursor === undefined) ? await findTurn(db, ref) : null;
  let first = (session.lastTurn?.outSeq ?? -1) + 1;

  if (stored) {
    // A sender still holds the message that its answers continue.
    const needsRecords = cursor !== undefined || (record?.kind === 'answers' && !resumes);
    if (!needsRecords) return yield await storedReply(services, record);
    if (!record || !(await turnIsKept(db, record))) throw new ViewLostError();
    first = record.outFirst!;
  } else if (record?.kind === 'answers') {
    const [base] = await loadMessages(db, session, [session.head!]);
    if (base) yield batchOf(replayChunks(await withAnswers(db, base.message, record)), false);
  } else if (record?.handedOver) {
    yield batchOf(replayChunks((await payloadOf(db, record)).handover!.reply), false);
  }

  const view = new View(turn, cursor);
  const reader = new OutReader(
    services,
    session,
    cursor === undefined ? first : cursor + 1,
    stored,
  );
  const wake = (): void => reader.wake();
  signal.addEventListener('abort', wake);
  try {
    while (!signal.aborted) {
      const { records, caughtUpWith } = await reader.read();
      const batch = view.take(records);
      if (batch.isLast || batch.chunks.length > 0) yield batch;
      if (batch.isLast) return;
      if (caughtUpWith === null) throw new ViewLostError();
      if (view.passed || (caughtUpWith && caughtUpWith.session.turnsStored > turn)) {
        if (view.cursor !== undefined) throw new ViewLostError();
        return yield await storedReply(services, await findTurn(db, ref));
      }
      await reader.wait();
    }
  } finally {
    signal.removeEventListener('abort', wake);
    reader.close();
  }
}

/** Picks one turn's chunks out of the session's records. */
class View {
  /** A later turn has begun, though this one showed no end. */
  passed = false;
  /** The newest record that must not turn out to be lost. */
  private relied: number;

  constructor(
    private readonly turn: number,
    public cursor: number | undefined,
  ) {
    this.relied = cursor ?? -1;
  }

  take(records: OutRecord[]): ReplyBatch {
    const chunks: string[] = [];
    let isLast = false;
    for (const record of records) {
      this.passed ||= (record.turn ?? -1) > this.turn;
      if (record.turn !== this.turn) continue;
      if (record.kind === 'data') {
        chunks.push(record.body);
        this.cursor = record.seq;
        // A result is stored before it is shown, and is shown again after a loss.
        if (!record.body.startsWith('{"type":"tool-output-')) this.relied = record.seq;
      }
      const control = controlOf(record);
      isLast ||= control === 'turn-complete';
      const lostAfter = Number(new Map(headersOf(record)).get(LOST_AFTER_HEADER));
      if (control === 'output-lost' && this.relied > lostAfter) throw new ViewLostError();
    }
    return { chunks, cursor: this.cursor, isLast };
  }
}

async function storedReply({ db }: Services, record: TurnRecord | null): Promise<ReplyBatch> {
  if (!record?.outcome) throw new ViewLostError();
  const { outcome, replyPosition, skipped } = record;
  if (skipped) return batchOf([], true);
  const [reply] =
    replyPosition === undefined ? [] : await loadMessages(db, record, [replyPosition]);
  const dropped: UIMessageChunk = { type: 'error', errorText: 'The session was closed.' };
  const end =
    replyPosition === undefined && outcome.status === 'stopped' ? dropped : terminalChunk(outcome);
  return batchOf([...(reply ? replayChunks(reply.message) : []), end], true);
}

function batchOf(chunks: UIMessageChunk[], isLast: boolean): ReplyBatch {
  return { chunks: chunks.map((chunk) => JSON.stringify(chunk)), isLast };
}
