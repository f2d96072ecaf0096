import type { UIMessage } from 'ai';
import { LRUCache } from 'lru-cache';
import { branchFor, type InputRecord, type MessagePayload } from '../protocol/input.js';
import { contentSize, loadContent } from '../storage/content.js';
import type { Database } from '../storage/database.js';
import { loadMessages, walkBranch, type StoredMessage } from '../storage/messages.js';
import type { SessionRecord, TurnRecord } from '../storage/records.js';
import { loadSegments, type Segment } from '../storage/segments.js';

/** Counted as JSON text. Parsed, with the prompts made from it, it takes about twice as much. */
const CACHE_BYTES = 192 * 1024 * 1024;
const CACHE_TTL_MS = 10 * 60_000;

/** All that is stored of a turn and what came before it. */
export interface LoadedTurn {
  /** The messages that stay ahead of the turn. */
  earlier: StoredMessage[];
  /** The user messages that the turn adds. */
  added: UIMessage[];
  segments: Segment[];
}

interface Running {
  turn: number;
  input: MessagePayload;
  segments: Segment[];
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
    const { keep, added } = branchFor(
      branch.map(({ message }) => message),
      running.input,
    );
    return { earlier: branch.slice(0, keep), added, segments: running.segments };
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
    const loaded = await loadSegments(this.db, record, known.segments.length);
    return {
      ...known,
      segments: [...known.segments, ...loaded.map(({ segment }) => segment)],
      size: loaded.reduce((sum, { content }) => sum + contentSize(content), known.size),
    };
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
