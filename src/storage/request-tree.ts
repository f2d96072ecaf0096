// A request is a tree of parts that are named by their hash, so one that repeats a long history
// adds only its new messages and a few lists.
import { createHash } from 'node:crypto';

const MAX_PART_BYTES = 256 * 1024;
const MAX_LIST_LENGTH = 64;
const HASH_LENGTH = 22;

export type Part = { bytes: Buffer } | { list: string[] };

/** A stretch of a request's JSON text. An object stands for a comma and its own JSON. */
export type Piece = string | object;

export interface Tree {
  root: string;
  leaves: { piece: Piece; hashes: string[]; bytes: number }[];
  /** By their first hash. */
  lists: Map<string, { list: string[]; hash: string }>;
}

export function sizeOf(part: Part): number {
  return 'list' in part ? part.list.length * HASH_LENGTH : part.bytes.length;
}

/** What `before` has in the same place is neither hashed again nor among the `parts`. */
export function treeOf(
  pieces: Piece[],
  salt: string,
  before?: Tree,
): { tree: Tree; parts: Map<string, Part> } {
  const parts = new Map<string, Part>();
  const add = (part: Part): string => {
    const hash = createHash('sha256')
      .update('list' in part ? `${salt}L${part.list.join()}` : `${salt}B`)
      .update('bytes' in part ? part.bytes : '')
      .digest('base64url')
      .slice(0, HASH_LENGTH);
    parts.set(hash, part);
    return hash;
  };

  let level: string[] = [];
  const leaves = pieces.map((piece, index) => {
    const known = before?.leaves[index];
    const leaf = known && isSame(known.piece, piece) ? known : leafOf(piece, add);
    level.push(...leaf.hashes);
    return leaf;
  });
  const lists: Tree['lists'] = new Map();
  while (level.length > 1) {
    level = listsOf(level).map((list) => {
      const known = before?.lists.get(list[0]!);
      const made = known && isSame(known.list, list) ? known : { list, hash: add({ list }) };
      lists.set(list[0]!, made);
      return made.hash;
    });
  }
  return { tree: { root: level[0]!, leaves, lists }, parts };
}

function leafOf(piece: Piece, add: (part: Part) => string): Tree['leaves'][number] {
  const text = Buffer.from(typeof piece === 'string' ? piece : `,${JSON.stringify(piece)}`);
  const hashes: string[] = [];
  for (let at = 0; at < text.length; at += MAX_PART_BYTES)
    hashes.push(add({ bytes: text.subarray(at, at + MAX_PART_BYTES) }));
  return { piece, hashes, bytes: text.length };
}

/** A hash decides whether it ends a list, so a change to one message leaves the other lists alone. */
function listsOf(hashes: string[]): string[][] {
  let open: string[] = [];
  const lists = [open];
  for (const hash of hashes) {
    const length = open.push(hash);
    if (length === MAX_LIST_LENGTH || (length > 1 && hash < '2')) lists.push((open = []));
  }
  return open.length > 0 ? lists : lists.slice(0, -1);
}

/** For plain data. Node's own deep comparison takes longer than the hash that it would spare. */
function isSame(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (Array.isArray(one) && Array.isArray(other))
    return one.length === other.length && one.every((item, index) => isSame(item, other[index]));
  if (!isPlain(one) || !isPlain(other)) return false;
  let names = 0;
  for (const name in one) {
    if (!isSame(one[name], other[name])) return false;
    if (one[name] !== undefined) names++;
  }
  for (const name in other) if (other[name] !== undefined) names--;
  return names === 0;
}

function isPlain(value: unknown): value is Record<string, unknown> {
  return (value as object | undefined)?.constructor === Object;
}
