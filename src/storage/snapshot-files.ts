// Sandbox snapshots in GridFS. A snapshot's key is its file's id.
import { pipeline } from 'node:stream/promises';
import mongoose from 'mongoose';
import type { Database } from './database.js';

const BUCKET = 'snapshots';

export class SnapshotFiles {
  constructor(private readonly db: Database) {}

  async put(key: string, content: AsyncIterable<Uint8Array>): Promise<void> {
    await pipeline(content, this.bucket.openUploadStreamWithId(key as never, `${key}.tgz`));
  }

  async get(key: string): Promise<AsyncIterable<Uint8Array> | undefined> {
    const { bucket } = this;
    const found = await bucket.find({ _id: key as never }).hasNext();
    return found ? bucket.openDownloadStream(key as never) : undefined;
  }

  /** Also the chunks of an upload that broke off. */
  async delete(key: string): Promise<void> {
    const connection = this.db.sessions.db;
    await connection.collection(`${BUCKET}.files`).deleteOne({ _id: key as never });
    await connection.collection(`${BUCKET}.chunks`).deleteMany({ files_id: key });
  }

  private get bucket(): mongoose.mongo.GridFSBucket {
    const options = { bucketName: BUCKET, chunkSizeBytes: 4 * 1024 * 1024 };
    return new mongoose.mongo.GridFSBucket(this.db.sessions.db.db!, options);
  }
}
