// What models were sent. A request is a tree of parts that are named by their hash, so one that
// repeats a long history adds only its new messages and a few lists.
import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { SessionRef } from '../protocol/ids.js';
import { Batcher } from './batcher.js';
import { insertedUnlessPresent, UNJOURNALED, within, type Database } from './database.js';
import { FORMAT_VERSION } from './records.js';
import type { SpanProgress } from './spans.js';

const MAX_PART_BYTES = 256 * 1024;
const HASH_LENGTH = 22;
const MAX_LIST_LENGTH = 64;
const SEND_UNASKED_BYTES = 8 * 1024;
const MAX_SHARING_MS = 86_400_000;

type Part = { bytes: Buffer } | { list: string[] };

interface Piece {
  text: string;
  parts: [hash: string, part: Part][];
}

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
  private readonly lastLong = new LRUCache<string, Piece[]>({
    maxSize: 8 * 1024 * 1024,
    sizeCalculation: (pieces) => pieces.reduce((sum, { text }) => sum + text.length, 0),
    ttl: 10 * 60_000,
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
  async store(session: SessionRef, pieces: string[]): Promise<SpanProgress['request']> {
    const now = Date.now();
    // Only the requests of one period share parts, so no part's expiry ever has to be put off.
    const periodMs = Math.min(this.retentionMs, MAX_SHARING_MS);
    const expireAt = new Date(now - (now % periodMs) + periodMs + this.retentionMs);
    const salt = String(+expireAt);
    const before = this.lastLong.get(salt + session.sessionId);
    const leaves = pieces.map((text, index) =>
      before?.[index]?.text === text ? before[index] : { text, parts: leavesOf(text, salt) },
    );
    if (leaves.length > MAX_LIST_LENGTH) this.lastLong.set(salt + session.sessionId, leaves);
    const { root, parts } = treeOf(leaves, salt);

    const known = this.stored.get(session.sessionId);
    const unknown = [...parts.keys()].filter((hash) => !known?.has(hash));
    const mine = within(session);
    // Another worker may have served the steps in between. A little is cheaper to send again.
    const bytes = unknown.reduce((sum, hash) => sum + sizeOf(parts.get(hash)!), 0);
    const present = new Set(
      bytes > SEND_UNASKED_BYTES
        ? await this.db.requestParts.collection.distinct('hash', {
            ...mine,
            hash: { $in: unknown },
          })
        : [],
    );
    const records = unknown
      .filter((hash) => !present.has(hash))
      .map((hash) => ({ v: FORMAT_VERSION, ...mine, hash, ...parts.get(hash), expireAt }));
    if (records.length > 0) await this.inserts.add(records);
    this.stored.set(session.sessionId, new Set(parts.keys()));
    return { root, until: new Date(now + this.retentionMs) };
  }
}

function sizeOf(part: Part): number {
  return 'list' in part ? part.list.length * HASH_LENGTH : part.bytes.length;
}

function hashOf(head: string, bytes: Buffer | string = ''): string {
  return createHash('sha256').update(head).update(bytes).digest('base64url').slice(0, HASH_LENGTH);
}

function leavesOf(text: string, salt: string): Piece['parts'] {
  const whole = Buffer.from(text);
  return Array.from({ length: Math.ceil(whole.length / MAX_PART_BYTES) }, (_, index) => {
    const bytes = whole.subarray(index * MAX_PART_BYTES, (index + 1) * MAX_PART_BYTES);
    return [hashOf(`${salt}B`, bytes), { bytes }];
  });
}

function treeOf(pieces: Piece[], salt: string): { root: string; parts: Map<string, Part> } {
  const leaves = pieces.flatMap(({ parts }) => parts);
  const parts = new Map(leaves);
  let level = leaves.map(([hash]) => hash);
  while (level.length > 1) {
    level = listsOf(level).map((list) => {
      const hash = hashOf(`${salt}L${list.join()}`);
      parts.set(hash, { list });
      return hash;
    });
  }
  return { root: level[0]!, parts };
}

/** A hash decides whether it ends a list, so a change to one message leaves the other lists alone. */
function listsOf(hashes: string[]): string[][] {
  const lists: string[][] = [[]];
  for (const hash of hashes) {
    const { length } = lists.at(-1)!;
    lists.at(-1)!.push(hash);
    if (length + 1 === MAX_LIST_LENGTH || (length > 0 && hash < '2')) lists.push([]);
  }
  return lists.filter(({ length }) => length > 0);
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
