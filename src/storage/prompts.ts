// Prompts as workers have registered them, each text that one has had, and tenants' overrides.
import { createHash } from 'node:crypto';
import type { TurnRef } from '../protocol/ids.js';
import type { PromptUse, PromptVersion } from '../protocol/prompts.js';
import { REGISTER_EVERY_MS } from './workers.js';
import { insertedUnlessPresent, type Database } from './database.js';
import { FORMAT_VERSION, type TurnRecord } from './records.js';
import { turnFilter } from './turns.js';

/** The code's prompts serve every tenant. */
const ALL_TENANTS = '*';

export interface PromptRef {
  tenant: string;
  taskQueue: string;
  promptId: string;
}

/** For all tenants, the code's prompt. For one, its override, which has only a version. */
export interface PromptRecord extends PromptRef {
  v: number;
  version: string;
  setAt: Date;
  description?: string;
  variables?: string[];
}

/** It never changes. */
export interface PromptVersionRecord extends PromptRef {
  v: number;
  version: string;
  templateJson: string;
  noteJson?: string;
  createdAt: Date;
}

export type PromptedTurn = Pick<TurnRecord, 'tenant' | 'sessionId' | 'turn' | 'prompts'>;

export function versionOf(template: string): string {
  return createHash('sha256').update(template).digest('hex').slice(0, 12);
}

const shared = (ref: PromptRef): PromptRef => ({ ...ref, tenant: ALL_TENANTS });
const visibleTo = (ref: PromptRef): object => ({
  ...ref,
  tenant: { $in: [ref.tenant, ALL_TENANTS] },
});

export async function registerPrompts(
  db: Database,
  taskQueue: string,
  prompts: { id: string; description?: string; template: string; variableNames: string[] }[],
): Promise<void> {
  for (const { id: promptId, description, template, variableNames: variables } of prompts) {
    const ref = { tenant: ALL_TENANTS, taskQueue, promptId };
    await setVersion(db, ref, {
      version: await addVersion(db, ref, template),
      description,
      variables,
    });
  }
}

export async function addVersion(
  db: Database,
  ref: PromptRef,
  template: string,
  note?: string,
): Promise<string> {
  const version = versionOf(template);
  const fields = {
    v: FORMAT_VERSION,
    templateJson: JSON.stringify(template),
    noteJson: JSON.stringify(note),
  };
  await insertedUnlessPresent(
    db.promptVersions.updateOne(
      { ...ref, version },
      { $setOnInsert: { ...fields, createdAt: new Date() } },
      { upsert: true },
    ),
  );
  return version;
}

export async function setVersion(
  db: Database,
  ref: PromptRef,
  fields: Pick<PromptRecord, 'version' | 'description' | 'variables'>,
): Promise<void> {
  const update = {
    $set: { v: FORMAT_VERSION, ...fields, description: fields.description ?? null },
    $currentDate: { setAt: true },
  } as const;
  const write = (): Promise<unknown> => db.prompts.updateOne(ref, update, { upsert: true });
  if (!(await insertedUnlessPresent(write()))) await write();
}

export async function removeOverride(db: Database, ref: PromptRef): Promise<void> {
  await db.prompts.deleteOne(ref);
}

export function findOverride(db: Database, ref: PromptRef): Promise<PromptRecord | null> {
  return db.prompts.findOne(ref).lean();
}

export function findRegistered(db: Database, ref: PromptRef): Promise<PromptRecord | null> {
  return db.prompts.findOne(shared(ref)).lean();
}

/** Those of the workers that were up last, as with agents. */
export async function listRegistered(db: Database, taskQueue: string): Promise<PromptRecord[]> {
  const all = { tenant: ALL_TENANTS, taskQueue };
  const newest = await db.agents.findOne(all, 'seenAt').sort({ seenAt: -1 }).lean();
  const since = new Date((newest?.seenAt.getTime() ?? 0) - 3 * REGISTER_EVERY_MS);
  return db.prompts
    .find({ ...all, setAt: { $gt: since } })
    .sort({ promptId: 1 })
    .lean();
}

export async function findVersion(
  db: Database,
  ref: PromptRef,
  version: string,
): Promise<PromptVersion | undefined> {
  const record = await db.promptVersions
    .findOne({ ...visibleTo(ref), version })
    .sort({ createdAt: 1 })
    .lean();
  if (!record) return undefined;
  const { tenant, templateJson, noteJson, createdAt } = record;
  return {
    version,
    template: JSON.parse(templateJson) as string,
    source: tenant === ALL_TENANTS ? 'code' : 'override',
    note: noteJson && (JSON.parse(noteJson) as string),
    createdAt: createdAt.toISOString(),
  };
}

/** Newest first. A text that both the code and the tenant have had is one version. */
export async function listVersions(db: Database, ref: PromptRef): Promise<string[]> {
  const records = await db.promptVersions
    .find(visibleTo(ref), 'version')
    .sort({ createdAt: 1, _id: 1 })
    .lean();
  return [...new Set(records.map(({ version }) => version))].reverse();
}

/**
 * Records a turn's version of a prompt, unless it has one but `outdated`. Returns the one that
 * holds, so that tools which ask at once, and later attempts, agree.
 */
export async function pinPrompt(
  db: Database,
  turn: TurnRef,
  use: PromptUse,
  outdated: string[],
): Promise<PromptUse> {
  const holds = { $elemMatch: { id: use.id, version: { $nin: outdated } } };
  const { matchedCount } = await db.inputs.collection.updateOne(
    { ...turnFilter(turn), prompts: { $not: holds } },
    { $push: { prompts: use } } as object,
  );
  if (matchedCount > 0) return use;
  const record = await db.inputs.findOne(turnFilter(turn), 'prompts').lean<PromptedTurn>();
  return record?.prompts?.findLast(({ id }) => id === use.id) ?? use;
}
