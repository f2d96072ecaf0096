// Records what this build stores, for later builds to open: `npx tsx test/upgrades/record.ts NAME`.
// docs/upgrades.md says when to run it.
import { LogTap } from '../support/logs.js';
import { echo } from '../support/prompts.js';
import { newSession, submit } from '../support/sessions.js';
import type { Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { record } from './recorder.js';
import { SAMPLES } from './samples.js';

async function act(stack: Stack) {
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

await record(SAMPLES, { env: { EVERTURN_MAX_RUN_EVENTS: '30' } }, act);
