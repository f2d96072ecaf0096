// Workers make webhook URLs, and only an API process knows where it can be reached.
import { insertedUnlessPresent, type Database } from './database.js';
import { FORMAT_VERSION } from './records.js';

export interface AddressRecord {
  v: number;
  taskQueue: string;
  url: string;
}

export async function announceAddress(db: Database, taskQueue: string, url: string): Promise<void> {
  await insertedUnlessPresent(
    db.addresses.updateOne({ taskQueue }, { v: FORMAT_VERSION, url }, { upsert: true }),
  );
}

/** That of the API process which has started last. */
export async function apiAddress(db: Database, taskQueue: string): Promise<string | undefined> {
  return (await db.addresses.findOne({ taskQueue }).lean())?.url;
}
