import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { historyToJSON } from '@temporalio/common/proto-utils';
import mongoose from 'mongoose';
import { startServices } from '../support/services.js';
import { Stack, type StackOptions } from '../support/stack.js';
import type { SampleSet } from './samples.js';

/** Runs `act` on a new installation, and keeps what it has stored under the name on the command line. */
export async function record(
  set: SampleSet,
  options: StackOptions,
  act: (stack: Stack) => Promise<void>,
) {
  const folder = new URL(`${process.argv[2]}/`, set.folder);
  if (!process.argv[2] || existsSync(folder))
    throw new Error('Give the name of a sample that does not exist yet.');
  const stack = await new Stack({ ...options, services: startServices }).start();
  try {
    await act(stack);
    await save(stack, folder, set.collections);
  } finally {
    await stack.stop();
    await stack.services.stop();
  }
}

async function save(stack: Stack, folder: URL, collections: string[]) {
  mkdirSync(folder, { recursive: true });
  const write = (name: string, value: unknown) =>
    writeFileSync(new URL(name, folder), gzipSync(JSON.stringify(value)));
  const { EJSON } = mongoose.mongo.BSON;
  const records = await Promise.all(
    collections.map(async (name) => [
      name,
      EJSON.serialize(await stack.mongo.collection(name).find().toArray()),
    ]),
  );
  write('records.json.gz', Object.fromEntries(records));

  const { data } = await (await stack.fetch('/api/v1/sessions')).json();
  const answers: Record<string, unknown> = {};
  for (const { id, externalId } of data) {
    const get = async (suffix: string) =>
      (await stack.fetch(`/api/v1/sessions/${id}${suffix}`)).json();
    const { currentRunId, updatedAt, ...session } = await get('');
    answers[externalId] = {
      session,
      transcript: await get('/transcript'),
      usage: (await get('/usage')).usage,
    };
  }
  const histories = [];
  for await (const { workflowId, runId, type } of stack.temporal.workflow.list()) {
    if (!type.startsWith('everturn')) continue;
    const history = await stack.temporal.workflow.getHandle(workflowId, runId).fetchHistory();
    // These name the machine that made the sample.
    const anonymous = (key: string, value: unknown) =>
      /^(identity|stackTrace)$/.test(key) || (key === 'name' && String(value).includes('@'))
        ? ''
        : value;
    histories.push({ workflowId, history: JSON.parse(historyToJSON(history), anonymous) });
  }
  write('answers.json.gz', answers);
  write('histories.json.gz', histories);
}
