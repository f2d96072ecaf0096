import type { UIMessage, UIMessageChunk } from 'ai';
import { LRUCache } from 'lru-cache';
import { applyAnswers, type Answered } from '../protocol/answers.js';
import { Reply } from '../protocol/reply.js';
import { branchFor, type InputRecord, type MessagePayload } from '../protocol/input.js';
import { contentSize, loadContent } from '../storage/content.js';
import type { Database } from '../storage/database.js';
import { loadMessages, walkBranch, type StoredMessage } from '../storage/messages.js';
import type { SegmentSpan, SessionRecord, TurnRecord } from '../storage/records.js';
import { loadSegment, segmentsOf, type SegmentCall } from '../storage/segments.js';

/** Counted as JSON text. Parsed, with the prompts made from it, it takes about twice as much. */
const CACHE_BYTES = 192 * 1024 * 1024;
const CACHE_TTL_MS = 10 * 60_000;

/** All that is stored of a turn and what came before it. */
export interface LoadedTurn {
  /** The messages that stay ahead of the turn. */
  earlier: StoredMessage[];
  /** The user messages that the turn adds. */
  added: UIMessage[];
  /** Set when the turn continues the last reply, which is then not among `earlier`. */
  answered?: Answered;
  clientData: unknown;
  segments: LoadedSegment[];
}

interface LoadedSegment {
  last: number;
  /** With runs of deltas joined. */
  chunks: UIMessageChunk[];
  calls: SegmentCall[];
}

interface Running {
  turn: number;
  input: MessagePayload;
  segments: LoadedSegment[];
  size: number;
}

interface Cached {
  branch: StoredMessage[];
  running?: Running;
}

/** Reads only what is new. Stored messages and segments never change, so nothing here goes stale. */
export class TurnLoader {
  private readonly cache = new LRUCache<string, Cached>({
    max: 2_000,
    maxSize: CACHE_BYTES,
    ttl: CACHE_TTL_MS,
    sizeCalculation: ({ branch, running }) =>
      branch.reduce((sum, { size }) => sum + size, 1 + (running?.size ?? 0)),
  });

  constructor(private readonly db: Database) {}

  async load(session: SessionRecord, record: TurnRecord): Promise<LoadedTurn> {
    const cached = this.cache.get(session.sessionId);
    const [branch, running] = await Promise.all([
      this.loadBranch(session, cached?.branch ?? []),
      this.loadRunning(record, cached?.running),
    ]);
    this.cache.set(session.sessionId, { branch, running });
    const { input, segments } = running;
    const common = { clientData: input.metadata, segments };
    if (record.kind === 'answers') {
      const callIds = JSON.parse(record.answeredJson!) as string[];
      const answered = applyAnswers(branch.at(-1)?.message, input.message!, callIds);
      return { ...common, earlier: branch.slice(0, -1), added: [], answered };
    }
    const { keep, added } = branchFor(
      branch.map(({ message }) => message),
      input,
    );
    return { ...common, earlier: branch.slice(0, keep), added };
  }

  /** Spares the next turn from reading back what this one has just stored. */
  remember(session: SessionRecord, branch: StoredMessage[]): void {
    this.cache.set(session.sessionId, { branch });
  }

  private async loadBranch(
    session: SessionRecord,
    known: StoredMessage[],
  ): Promise<StoredMessage[]> {
    if ((known.at(-1)?.position ?? null) === session.head) return known;
    const lengthAt = new Map(known.map(({ position }, index) => [position, index + 1]));
    const missing: number[] = [];
    let shared: number | undefined;
    for await (const { position } of walkBranch(this.db, session, session.head)) {
      shared = lengthAt.get(position);
      if (shared) break;
      missing.push(position);
    }
    return [...known.slice(0, shared ?? 0), ...(await loadMessages(this.db, session, missing))];
  }

  private async loadRunning(record: TurnRecord, cached: Running | undefined): Promise<Running> {
    const usable = cached?.turn === record.turn && cached.segments.length <= record.segmentCount;
    const known = usable ? cached : await this.loadInput(record);
    const spans = await segmentsOf(this.db, record, known.segments);
    const loaded = await Promise.all(spans.map((span) => this.loadChunks(span)));
    return {
      ...known,
      segments: [...known.segments, ...loaded],
      size: spans.reduce((sum, { content }) => sum + contentSize(content), known.size),
    };
  }

  private async loadChunks(span: SegmentSpan): Promise<LoadedSegment> {
    const { records, calls } = await loadSegment(this.db, span);
    const chunks: UIMessageChunk[] = [];
    for (const { kind, body } of records) {
      if (kind !== 'data') continue;
      const chunk = JSON.parse(body) as UIMessageChunk;
      if (!joinDelta(chunks.at(-1), chunk)) chunks.push(chunk);
    }
    return { last: span.last, chunks, calls };
  }

  private async loadInput({ turn, body }: TurnRecord): Promise<Running> {
    const { payload } = await loadContent<Extract<InputRecord, { kind: 'message' }>>(this.db, body);
    return { turn, input: payload, segments: [], size: contentSize(body) };
  }
}

/** The conversation up to the turn's reply. */
export function historyOf({ earlier, added }: LoadedTurn): UIMessage[] {
  return [...earlier.map(({ message }) => message), ...added];
}

/** The reply as far as it is committed. */
export function replyOf({ segments, answered }: LoadedTurn): Reply {
  return Reply.from(
    segments.flatMap(({ chunks }) => chunks),
    answered?.base,
  );
}

function joinDelta(last: UIMessageChunk | undefined, chunk: UIMessageChunk): boolean {
  if (last && 'delta' in last && 'delta' in chunk && last.id === chunk.id) {
    Object.assign(last, chunk, { delta: last.delta + chunk.delta });
    return true;
  }
  return false;
}
