import assert from 'node:assert/strict';
import { toolsOf } from '../support/chat.js';
import { documentsOf, outRecordsOf, workflowOf } from '../support/inspect.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

describe('a worker that freezes and wakes', () => {
  const stack = useStack({ env: { EVERTURN_HEARTBEAT_TIMEOUT_MS: '2000' } });

  async function freeze() {
    const frozen = stack.worker;
    frozen.signal('SIGSTOP');
    await stack.startWorker();
    return async () => {
      frozen.signal('SIGCONT');
      await frozen.logged('attempt superseded');
      await frozen.kill();
    };
  }

  it('writes nothing of its step to Redis or MongoDB while its successor runs', async () => {
    const chat = stack.chat();
    const done = chat.say('Capital?');
    const stale = (await stack.model.next()).text('The capital of France');
    await chat.sees('France');
    const wake = await freeze();
    stale.text(' is Lyon.').toolCall('order', {}).finish();
    const fresh = (await stack.model.next()).text(' is Paris');
    await chat.sees('Paris');

    const snapshot = async () => [await outRecordsOf(stack, chat), await documentsOf(stack, chat)];
    const before = await snapshot();
    await wake();
    assert.deepEqual(await snapshot(), before);

    fresh.text('.').finish();
    await done;
    assert.deepEqual([chat.text, stack.tools.all], ['The capital of France is Paris.', []]);
    await chat.assertViewsAgree();
  });

  it("cannot replace the result that its tool's successor has given", async () => {
    const chat = stack.chat();
    const done = chat.say('Look');
    (await stack.model.next()).toolCall('lookup', {}).finish();
    const stale = await stack.tools.next();
    const wake = await freeze();
    stale.return('stale');
    const fresh = await stack.tools.next();
    await wake();
    fresh.return('fresh');
    (await stack.model.next()).text('Done').finish();
    await done;

    assert.deepEqual(
      toolsOf(chat.reply).map(({ output }) => output),
      ['fresh'],
    );
    assert.doesNotMatch(JSON.stringify([chat.chunks, await documentsOf(stack, chat)]), /stale/);
    await chat.assertViewsAgree();
  });

  it('is not confused with a healthy one, whose long tool runs once while signals arrive', async () => {
    const chat = stack.chat();
    const done = chat.say('Order');
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await stack.tools.next();
    const workflow = await workflowOf(stack, chat);
    await until('the tool has outlived two heartbeat timeouts', async () => {
      const [pending] = (await workflow.describe()).raw.pendingActivities!;
      // There is none while the workflow catches up with the turn.
      return (
        Number(pending?.lastHeartbeatTime?.seconds) - Number(pending?.scheduledTime?.seconds) > 4
      );
    });
    await workflow.signal('in', { turn: 0 });
    tool.return('ordered');
    (await stack.model.next()).text('Done').finish();
    await done;
    assert.deepEqual([stack.tools.all.length, toolsOf(chat.reply)[0]?.output], [1, 'ordered']);
  });
});
