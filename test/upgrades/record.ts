// Records what this build stores, for later builds to open: `npx tsx test/upgrades/record.ts NAME`.
// docs/upgrades.md says when to run it.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { historyToJSON } from '@temporalio/common/proto-utils';
import mongoose from 'mongoose';
import { LogTap } from '../support/logs.js';
import { echo } from '../support/prompts.js';
import { startServices } from '../support/services.js';
import { newSession, submit } from '../support/sessions.js';
import { Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { COLLECTIONS, SAMPLES } from './samples.js';

const folder = new URL(`${process.argv[2]}/`, SAMPLES);
if (!process.argv[2] || existsSync(folder))
  throw new Error('Give the name of a sample that does not exist yet.');
const stack = await new Stack({
  services: startServices,
  env: { EVERTURN_MAX_RUN_EVENTS: '30' },
}).start();

async function act() {
  const start = (externalId: string, fields = {}) => newSession(stack, { externalId, ...fields });
  const settled = (id: string) => LogTap.whole(stack, id);

  const finished = await start('finished', {
    taskIdentifier: 'anthropic',
    tags: ['a'],
    metadata: { '$a.b': 1 },
  });
  stack.tools.answer((tool) => tool.return('x'.repeat(tool.name === 'order' ? 300_000 : 1)));
  stack.model.answer((step) =>
    (step.messages.length === 1
      ? step.reasoning('Hm.').toolCall('order', {}).toolCall('lookup', {})
      : step.text('Done')
    ).finish(),
  );
  for (const record of [submit('Order'), submit('Typo', 'edited'), submit('Thanks', 'edited')])
    await finished.append(record);
  await settled('finished');

  await (await start('asking')).append(submit('Pay'));
  stack.model.answer((step) => step.toolCall('guarded', { amount: 5 }, 'call_1').finish());
  await settled('asking');
  await (await start('ledger', { taskIdentifier: 'ledger' })).append({ add: 2 });
  await settled('ledger');
  stack.model.answer(echo);
  const napper = await start('idle', {
    taskIdentifier: 'napper',
    triggerConfig: { basePayload: submit('Hi').payload },
  });
  await until('the run has ended', async () => (await napper.get()).currentRunId === null);

  stack.model.answer(undefined);
  stack.tools.answer(undefined);
  const closed = await start('closed');
  await closed.append(submit('Count'));
  await stack.model.next();
  await closed.append({ kind: 'stop' });
  await closed.append(submit('Order'));
  (await stack.model.next()).toolCall('order', {}).finish();
  await stack.tools.next();
  await closed.close('Done');

  const running = await start('running');
  await running.append(submit('Order'));
  (await stack.model.next()).text('Ordering.').toolCall('order', {}).finish();
  await stack.tools.next();
  await running.append(submit('Waiting'));
}

async function save() {
  mkdirSync(folder, { recursive: true });
  const write = (name: string, value: unknown) =>
    writeFileSync(new URL(name, folder), gzipSync(JSON.stringify(value)));
  const { EJSON } = mongoose.mongo.BSON;
  const records = await Promise.all(
    COLLECTIONS.map(async (name) => [
      name,
      EJSON.serialize(await stack.mongo.collection(name).find().toArray()),
    ]),
  );
  write('records.json.gz', Object.fromEntries(records));

  const { data } = await (await stack.fetch('/api/v1/sessions')).json();
  const answers: Record<string, unknown> = {};
  const histories = [];
  for (const { id, externalId } of data) {
    const get = async (suffix: string) =>
      (await stack.fetch(`/api/v1/sessions/${id}${suffix}`)).json();
    const { currentRunId, updatedAt, ...session } = await get('');
    answers[externalId] = {
      session,
      transcript: await get('/transcript'),
      usage: (await get('/usage')).usage,
    };
    for (const run of (await get('/runs')).data) {
      const history = await stack.temporal.workflow
        .getHandle(id, run.id.slice('run_'.length))
        .fetchHistory();
      // These name the machine that made the sample.
      const anonymous = (key: string, value: unknown) =>
        /^(identity|stackTrace)$/.test(key) || (key === 'name' && String(value).includes('@'))
          ? ''
          : value;
      histories.push({ workflowId: id, history: JSON.parse(historyToJSON(history), anonymous) });
    }
  }
  write('answers.json.gz', answers);
  write('histories.json.gz', histories);
}

try {
  await act();
  await save();
} finally {
  await stack.stop();
  await stack.services.stop();
}
