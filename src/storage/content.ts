import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import mongoose from 'mongoose';
import type { SessionRef, TurnRef } from '../protocol/ids.js';
import { within, type Database } from './database.js';
import type { Content } from './records.js';

/** Far below MongoDB's 16 MB, because a turn's document holds several contents. */
export const INLINE_BYTES = 256 * 1024;

export interface Placement {
  /** Marks content that is needed only while this turn runs. */
  scratchOfTurn?: number;
  inlineBytes?: number;
}

export function storeContent(
  db: Database,
  session: SessionRef,
  value: unknown,
  placement?: Placement,
): Promise<Content> {
  return storeText(db, session, JSON.stringify(value), placement);
}

export async function storeText(
  db: Database,
  session: SessionRef,
  json: string,
  { scratchOfTurn, inlineBytes = INLINE_BYTES }: Placement = {},
): Promise<Content> {
  const bytes = Buffer.byteLength(json);
  if (bytes <= inlineBytes) return { json };

  const upload = db.files.openUploadStream('content.json', {
    metadata: { ...within(session), scratchOfTurn },
    // Each chunk is one journaled write.
    chunkSizeBytes: 4 * 1024 * 1024,
  });
  await pipeline(Readable.from([Buffer.from(json)]), upload);
  return { fileId: upload.id.toHexString(), bytes };
}

export async function loadText(db: Database, content: Content): Promise<string> {
  if ('json' in content) return content.json;
  const download = db.files.openDownloadStream(new mongoose.Types.ObjectId(content.fileId));
  return (await buffer(download)).toString();
}

export async function loadContent<Value>(db: Database, content: Content): Promise<Value> {
  return JSON.parse(await loadText(db, content)) as Value;
}

export function contentSize(content: Content): number {
  return 'json' in content ? content.json.length : content.bytes;
}

export async function discardContent(db: Database, content: Content): Promise<void> {
  if ('fileId' in content) await discardFiles(db, [new mongoose.Types.ObjectId(content.fileId)]);
}

export function discardScratch(db: Database, turn: TurnRef): Promise<void> {
  return discardAllContent(db, turn, { 'metadata.scratchOfTurn': turn.turn });
}

export async function discardAllContent(
  db: Database,
  { tenant, sessionId }: SessionRef,
  filter: object = {},
): Promise<void> {
  const files = db.files.find({
    'metadata.tenant': tenant,
    'metadata.sessionId': sessionId,
    ...filter,
  });
  await discardFiles(db, await files.map(({ _id }) => _id).toArray());
}

/** The driver's own delete throws on a repeat, and a crash inside it leaves the bytes for good. */
async function discardFiles(db: Database, ids: mongoose.Types.ObjectId[]): Promise<void> {
  if (ids.length === 0) return;
  const connection = db.sessions.db;
  await connection.collection('content.chunks').deleteMany({ files_id: { $in: ids } });
  await connection.collection('content.files').deleteMany({ _id: { $in: ids } });
}
