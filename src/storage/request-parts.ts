// What models were sent.
import { LRUCache } from 'lru-cache';
import type { SessionRef } from '../protocol/ids.js';
import { Batcher } from './batcher.js';
import { insertedUnlessPresent, UNJOURNALED, within, type Database } from './database.js';
import { FORMAT_VERSION } from './records.js';
import type { SpanProgress } from './spans.js';
import { sizeOf, treeOf, type Part, type Piece, type Tree } from './request-tree.js';

const LONG_REQUEST = 64;
const SEND_UNASKED_BYTES = 8 * 1024;
const MAX_SHARING_MS = 86_400_000;

export interface RequestPartRecord extends SessionRef {
  v: number;
  hash: string;
  bytes?: { buffer: Uint8Array };
  list?: string[];
  expireAt: Date;
}

export class RequestStore {
  /** By session, the parts of the last request that this process has stored. */
  private readonly stored = new LRUCache<string, Set<string>>({
    maxSize: 200_000,
    sizeCalculation: ({ size }) => size,
    ttl: 10 * 60_000,
  });

  /** Spares a long conversation's next request from being hashed all over again. */
  private readonly lastLong = new LRUCache<string, Tree>({
    maxSize: 8 * 1024 * 1024,
    sizeCalculation: ({ leaves }) => leaves.reduce((sum, { bytes }) => sum + bytes, 0),
    ttl: 10 * 60_000,
    ttlAutopurge: true,
  });
  private readonly inserts = new Batcher<(SessionRef & { hash: string })[]>(async (requests) => {
    const distinct = new Map(requests.flat().map((part) => [part.sessionId + part.hash, part]));
    await insertedUnlessPresent(
      this.db.requestParts.collection.insertMany([...distinct.values()], {
        ordered: false,
        ...UNJOURNALED,
      }),
    );
  });

  constructor(
    private readonly db: Database,
    private readonly retentionMs: number,
  ) {}

  /** `pieces` are the request's JSON text, cut where a later request may differ. */
  async store(session: SessionRef, pieces: Piece[]): Promise<SpanProgress['request']> {
    const now = Date.now();
    // Only the requests of one period share parts, so no part's expiry ever has to be put off.
    const periodMs = Math.min(this.retentionMs, MAX_SHARING_MS);
    const expireAt = new Date(now - (now % periodMs) + periodMs + this.retentionMs);
    const { sessionId } = session;
    const salt = String(+expireAt);
    const before = this.lastLong.get(salt + sessionId);
    const { tree, parts } = treeOf(pieces, salt, before);
    if (pieces.length > LONG_REQUEST) this.lastLong.set(salt + sessionId, tree);
    const known = this.stored.get(sessionId);
    try {
      await this.insert(
        session,
        [...parts].filter(([hash]) => !known?.has(hash)),
        expireAt,
      );
    } catch (error) {
      this.lastLong.delete(salt + sessionId);
      throw error;
    }
    if (!before) this.stored.set(sessionId, new Set(parts.keys()));
    return { root: tree.root, until: new Date(now + this.retentionMs) };
  }

  private async insert(
    session: SessionRef,
    parts: [string, Part][],
    expireAt: Date,
  ): Promise<void> {
    const mine = within(session);
    // Another worker may have served the steps in between. A little is cheaper to send again.
    const bytes = parts.reduce((sum, [, part]) => sum + sizeOf(part), 0);
    const hash = { $in: parts.map(([hash]) => hash) };
    const present = new Set(
      bytes > SEND_UNASKED_BYTES
        ? await this.db.requestParts.collection.distinct('hash', { ...mine, hash })
        : [],
    );
    const records = parts
      .filter(([hash]) => !present.has(hash))
      .map(([hash, part]) => ({ v: FORMAT_VERSION, ...mine, hash, ...part, expireAt }));
    if (records.length > 0) await this.inserts.add(records);
  }
}

/** The request's JSON text. Undefined when a part is gone. */
export async function loadRequest(
  db: Database,
  session: SessionRef,
  root: string,
): Promise<Buffer | undefined> {
  const parts = new Map<string, RequestPartRecord>();
  for (let wanted = [root]; wanted.length > 0;) {
    const found = await db.requestParts.collection
      .find<RequestPartRecord>({ ...within(session), hash: { $in: wanted } })
      .toArray();
    if (found.length < wanted.length) return undefined;
    for (const part of found) parts.set(part.hash, part);
    wanted = [...new Set(found.flatMap(({ list = [] }) => list))].filter((one) => !parts.has(one));
  }
  const bytesOf = (hash: string): Uint8Array[] => {
    const { list, bytes } = parts.get(hash)!;
    return list ? list.flatMap(bytesOf) : [bytes!.buffer];
  };
  return Buffer.concat(bytesOf(root));
}
