import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import mongoose from 'mongoose';
import type { SessionRef, TurnRef } from '../protocol/ids.js';
import { within, type Database } from './database.js';
import type { Content } from './records.js';

/** Far below MongoDB's 16 MB, because a turn's document holds several contents. */
export const INLINE_BYTES = 256 * 1024;

interface Placement {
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
  return storeJson(db, session, JSON.stringify(value), placement);
}

export async function storeJson(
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

export async function loadContent<Value>(db: Database, content: Content): Promise<Value> {
  if ('json' in content) return JSON.parse(content.json) as Value;
  const download = db.files.openDownloadStream(new mongoose.Types.ObjectId(content.fileId));
  return JSON.parse((await buffer(download)).toString()) as Value;
}

export function contentSize(content: Content): number {
  return 'json' in content ? content.json.length : content.bytes;
}

export async function discardContent(db: Database, content: Content): Promise<void> {
  if ('fileId' in content) await db.files.delete(new mongoose.Types.ObjectId(content.fileId));
}

export async function discardScratch(
  db: Database,
  { tenant, sessionId, turn }: TurnRef,
): Promise<void> {
  const scratch = db.files.find({
    'metadata.tenant': tenant,
    'metadata.sessionId': sessionId,
    'metadata.scratchOfTurn': turn,
  });
  for (const { _id } of await scratch.toArray()) await db.files.delete(_id);
}
