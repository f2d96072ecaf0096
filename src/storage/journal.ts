import { contentSize, storeText } from './content.js';
import type { Database } from './database.js';
import type { JournalRecord, StepRecord } from './records.js';
import { confirmClaim, unlessSuperseded, type Claim } from './turns.js';

/** What a journal may take of its turn's document, which MongoDB caps at 16 MB. */
const INLINE_JOURNAL_BYTES = 2 * 1024 * 1024;
const INLINE_ENTRY_BYTES = 64 * 1024;
const SMALL_ENTRY_BYTES = 256;

/** `earlier` are the turn's entries so far. */
export async function storeEntry(
  db: Database,
  claim: Claim,
  earlier: JournalRecord[],
  key: string,
  json: string,
): Promise<JournalRecord> {
  const used = earlier.reduce(
    (sum, { content }) => sum + ('json' in content ? contentSize(content) : 0),
    0,
  );
  const inlineBytes = used < INLINE_JOURNAL_BYTES ? INLINE_ENTRY_BYTES : SMALL_ENTRY_BYTES;
  const content = await storeText(db, claim, json, { scratchOfTurn: claim.turn, inlineBytes });
  return { key, content };
}

/** The one write by which a hook has finished. A repeat adds nothing. */
export async function addEntry(
  db: Database,
  claim: Claim,
  entry: JournalRecord,
  sideCalls: StepRecord[] = [],
): Promise<void> {
  const { matchedCount } = await db.inputs.collection.updateOne(
    { ...unlessSuperseded(claim), 'journal.key': { $ne: entry.key } },
    {
      $push: { journal: entry, ...(sideCalls.length > 0 && { sideCalls: { $each: sideCalls } }) },
    } as object,
  );
  if (matchedCount === 0) await confirmClaim(db, claim);
}
