import { isDeepStrictEqual } from 'node:util';
import type { UIMessageChunk } from 'ai';
import { isData } from '../../protocol/data-parts.js';
import { MAX_JSON_DEPTH, MAX_RECORD_BYTES, nestsTooDeep } from '../../protocol/limits.js';
import { isPlainObject, mergeDeep } from '../../protocol/merge.js';
import type { Reply } from '../../protocol/reply.js';

/**
 * A copy of what an author writes, in the form in which it is stored. A stored data part always
 * gets an id, so that writing it again after a crash replaces it.
 */
export function checkedWrite(given: unknown, defaultId: () => string): UIMessageChunk {
  const json = JSON.stringify(given) ?? 'null';
  const part: unknown = JSON.parse(json);
  if (Buffer.byteLength(json) > MAX_RECORD_BYTES)
    throw new RangeError(`write: the part is larger than the limit of ${MAX_RECORD_BYTES} bytes`);
  if (nestsTooDeep(part)) refuse(`the part nests deeper than ${MAX_JSON_DEPTH} levels`);
  if (!isPlainObject(part) || typeof part.type !== 'string') refuse('the part needs a `type`');

  const { type, id, data = null, transient, messageMetadata } = part;
  if (type.startsWith('data-')) {
    if (type.startsWith('data-everturn-')) refuse(`the type "${type}" is reserved`);
    if (id !== undefined && typeof id !== 'string') refuse('`id` must be a string');
    const head = { type: type as `data-${string}`, data };
    return transient ? { ...head, id, transient: true } : { ...head, id: id ?? defaultId() };
  }
  if (type === 'message-metadata') {
    if (!isPlainObject(messageMetadata) || 'everturn' in messageMetadata)
      refuse('`messageMetadata` must be an object without the key "everturn"');
    return { type, messageMetadata };
  }
  const fields = SOURCE_FIELDS.get(type);
  if (!fields) refuse(`it takes data parts, sources and message metadata, and not "${type}"`);
  const source: Record<string, unknown> = { type };
  for (const field of fields) {
    const name = field.replace('?', '');
    if (typeof part[name] !== 'string' && (name === field || part[name] !== undefined))
      refuse(`\`${name}\` must be a string`);
    if (part[name] !== undefined) source[name] = part[name];
  }
  if (isPlainObject(part.providerMetadata)) source.providerMetadata = part.providerMetadata;
  return source as UIMessageChunk;
}

const SOURCE_FIELDS = new Map([
  ['source-url', ['sourceId', 'url', 'title?']],
  ['source-document', ['sourceId', 'mediaType', 'title', 'filename?']],
]);

function refuse(cause: string): never {
  throw new TypeError(`write: ${cause}`);
}

export function isTransient(chunk: UIMessageChunk): boolean {
  return isData(chunk) && chunk.transient === true;
}

/** Of data parts with the same type and id, the last in the place of the first. */
export function lastOfEach(writes: UIMessageChunk[]): UIMessageChunk[] {
  const named = writes.map(
    (chunk, index) =>
      [isData(chunk) ? JSON.stringify([chunk.type, chunk.id]) : index, chunk] as const,
  );
  return [...new Map(named).values()];
}

/** Whether the chunk would leave the reply as it is. */
export function isShown(reply: Reply, chunk: UIMessageChunk): boolean {
  if (isData(chunk)) return !chunk.transient && isDeepStrictEqual(reply.dataPart(chunk), chunk);
  if (chunk.type !== 'message-metadata')
    return reply.parts.some((part) => isDeepStrictEqual(part, chunk));
  return isDeepStrictEqual(mergeDeep(reply.metadata, chunk.messageMetadata), reply.metadata);
}
