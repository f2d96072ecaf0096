import type { UIMessageChunk } from 'ai';
import { LRUCache } from 'lru-cache';
import { applyAnswers, type Answered } from '../protocol/answers.js';
import { Reply } from '../protocol/reply.js';
import type {
  ActionPayload,
  Command,
  Handover,
  MessagePayload,
  TurnKind,
} from '../protocol/input.js';
import { newestBelow } from '../storage/branches.js';
import { contentSize, loadContent, loadText } from '../storage/content.js';
import type { Database } from '../storage/database.js';
import { loadMessages, walkBranch, type StoredMessage } from '../storage/messages.js';
import type { SegmentSpan, SessionRecord, TurnRecord } from '../storage/records.js';
import { loadSegment, segmentsOf, type Segment } from '../storage/segments.js';
import type { Entry, Memory } from './context/effects.js';
import { baseOf } from './reply-base.js';

/** Counted as JSON text. Parsed, with the prompts made from it, it takes about twice as much. */
const CACHE_BYTES = 192 * 1024 * 1024;
const CACHE_TTL_MS = 10 * 60_000;

/** All that is stored of a turn and what came before it. */
export interface LoadedTurn {
  kind: TurnKind;
  /** A close has its reason here. */
  input: MessagePayload | ActionPayload | Command | string | null;
  /** The session's current branch, or the one that the turn has `switched` to. */
  branch: StoredMessage[];
  switched: boolean;
  /** The session's current branch, also when the turn has switched. */
  held: StoredMessage[];
  /** Set when the turn continues the last reply. */
  answered?: Answered;
  handover?: Handover;
  /** A turn that brings none of its own has those of the turn that asked, or of the last sender. */
  claimsJson?: string;
  clientData: unknown;
  stateJson?: string;
  memory: Memory;
  segments: LoadedSegment[];
  journal: Entry[];
}

interface LoadedSegment extends Omit<Segment, 'records'> {
  last: number;
  /** With runs of deltas joined. */
  chunks: UIMessageChunk[];
}

interface Running extends Pick<LoadedTurn, 'input' | 'segments' | 'journal'> {
  turn: number;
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
    ttlAutopurge: true,
    sizeCalculation: ({ branch, running }) =>
      branch.reduce((sum, { size }) => sum + size, 1 + (running?.size ?? 0)),
  });

  constructor(private readonly db: Database) {}

  async load(session: SessionRecord, record: TurnRecord): Promise<LoadedTurn> {
    const { db } = this;
    const cached = this.cache.get(session.sessionId);
    const [current, running, stateJson, memory = {}] = await Promise.all([
      this.loadBranch(session, session.head, cached?.branch ?? []),
      this.loadRunning(record, cached?.running),
      session.state && loadText(db, session.state),
      session.memory && loadContent<Memory>(db, session.memory),
    ]);
    this.cache.set(session.sessionId, { branch: current, running });
    const { input, segments, journal } = running;
    const payload = (input ?? {}) as Partial<MessagePayload> & { switchTo?: number };
    const turn: LoadedTurn = {
      kind: record.kind,
      input,
      branch: current,
      switched: false,
      held: current,
      handover: record.handedOver && payload.handover,
      claimsJson: record.claimsJson,
      clientData: payload.metadata,
      stateJson,
      memory,
      segments,
      journal: [...journal],
    };

    if (record.kind === 'answers') {
      const callIds = JSON.parse(record.answeredJson!) as string[];
      const decisions = record.source && payload.decisions;
      turn.answered = applyAnswers(current.at(-1)?.message, payload.message!, callIds, decisions);
      turn.claimsJson ??= memory.asked?.claimsJson;
      turn.clientData ??= memory.asked?.clientData;
    } else if (record.kind === 'command' && payload.switchTo !== undefined) {
      const head = await newestBelow(db, session, payload.switchTo);
      turn.switched = head !== undefined;
      turn.branch = await this.loadBranch(session, head ?? session.head, current);
    }
    if (['command', 'suspend', 'save', 'close'].includes(record.kind)) {
      turn.claimsJson ??= memory.sender?.claimsJson;
      turn.clientData ??= memory.sender?.clientData;
    }
    return turn;
  }

  /** The session as its last finished turn has left it, for code that runs outside any turn. */
  async loadBetweenTurns(session: SessionRecord): Promise<LoadedTurn> {
    const known = this.cache.get(session.sessionId)?.branch ?? [];
    const [branch, stateJson, memory = {}] = await Promise.all([
      this.loadBranch(session, session.head, known),
      session.state && loadText(this.db, session.state),
      session.memory && loadContent<Memory>(this.db, session.memory),
    ]);
    const nothing = { input: null, clientData: undefined, segments: [], journal: [] };
    return {
      ...nothing,
      kind: 'suspend',
      branch,
      switched: false,
      held: branch,
      stateJson,
      memory,
    };
  }

  /** Spares the next turn from reading back what this one has just stored. */
  remember(session: SessionRecord, branch: StoredMessage[]): void {
    this.cache.set(session.sessionId, { branch });
  }

  private async loadBranch(
    session: SessionRecord,
    head: number | null,
    known: StoredMessage[],
  ): Promise<StoredMessage[]> {
    if ((known.at(-1)?.position ?? null) === head) return known;
    const lengthAt = new Map(known.map(({ position }, index) => [position, index + 1]));
    const missing: number[] = [];
    let shared: number | undefined;
    for await (const { position } of walkBranch(this.db, session, head)) {
      shared = lengthAt.get(position);
      if (shared) break;
      missing.push(position);
    }
    return [...known.slice(0, shared ?? 0), ...(await loadMessages(this.db, session, missing))];
  }

  private async loadRunning(record: TurnRecord, cached: Running | undefined): Promise<Running> {
    const { journal = [] } = record;
    const usable =
      cached?.turn === record.turn &&
      cached.segments.length <= record.segmentCount &&
      cached.journal.length <= journal.length;
    const known = usable ? cached : await this.loadInput(record);
    const spans = await segmentsOf(this.db, record, known.segments);
    const added = journal.slice(known.journal.length);
    const loaded = await Promise.all(spans.map((span) => this.loadChunks(span)));
    const entries = await Promise.all(
      added.map(async ({ key, content }) => ({
        ...(await loadContent<Entry>(this.db, content)),
        key,
      })),
    );
    return {
      ...known,
      segments: [...known.segments, ...loaded],
      journal: [...known.journal, ...entries],
      size: [...spans, ...added].reduce(
        (sum, { content }) => sum + contentSize(content),
        known.size,
      ),
    };
  }

  private async loadChunks(span: SegmentSpan): Promise<LoadedSegment> {
    const { records, ...rest } = await loadSegment(this.db, span);
    const chunks: UIMessageChunk[] = [];
    for (const { kind, body } of records) {
      if (kind !== 'data') continue;
      const chunk = JSON.parse(body) as UIMessageChunk;
      if (!joinDelta(chunks.at(-1), chunk)) chunks.push(chunk);
    }
    return { last: span.last, chunks, ...rest };
  }

  private async loadInput({ turn, kind, body }: TurnRecord): Promise<Running> {
    const record = await loadContent<{ payload?: LoadedTurn['input'] }>(this.db, body);
    const input = (kind === 'close' ? record : (record.payload ?? null)) as LoadedTurn['input'];
    return { turn, input, segments: [], journal: [], size: contentSize(body) };
  }
}

/** By the last segment that each holds. */
const replies = new WeakMap<LoadedSegment, Reply>();

/** The reply as far as it is committed. */
export function replyOf(turn: LoadedTurn): Reply {
  const { segments } = turn;
  const known = segments.findLastIndex((segment) => replies.has(segment));
  const reply = known < 0 ? Reply.from([], baseOf(turn)) : replies.get(segments[known]!)!.fork();
  if (known === segments.length - 1) return reply;
  for (const { chunks } of segments.slice(known + 1))
    for (const chunk of chunks) reply.apply(chunk);
  if (known >= 0) replies.delete(segments[known]!);
  replies.set(segments.at(-1)!, reply);
  return reply.fork();
}

function joinDelta(last: UIMessageChunk | undefined, chunk: UIMessageChunk): boolean {
  if (last && 'delta' in last && 'delta' in chunk && last.id === chunk.id) {
    Object.assign(last, chunk, { delta: last.delta + chunk.delta });
    return true;
  }
  return false;
}
