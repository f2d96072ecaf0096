import assert from 'node:assert/strict';
import { toolsOf } from '../support/chat.js';
import { echo, linesOf } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

describe('a deploy', () => {
  const stack = useStack({ env: { EVERTURN_LOG_LEVEL: 'debug' } });
  const NO_GRACE = { EVERTURN_SHUTDOWN_GRACE_MS: '1' };

  async function deploy(env = {}) {
    const [code] = await Promise.all([stack.worker.kill('SIGTERM'), stack.startWorker(env)]);
    assert.equal(code, 0);
  }

  it('lets a running step and a running tool finish within the grace time', async () => {
    const [writing, ordering] = [stack.chat(), stack.chat()];
    const done = [writing.say('Write')];
    const step = (await stack.model.next()).text('Half');
    done.push(ordering.say('Order'));
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await stack.tools.next();

    const old = stack.worker;
    const exited = old.kill('SIGTERM');
    await stack.startWorker(NO_GRACE);
    await until('the old worker is draining', () =>
      old.lines.some((line) => line.includes('STOPPING')),
    );
    stack.model.answer(echo);
    step.text(' and half').finish();
    tool.return('ordered');
    await Promise.all(done);

    assert.deepEqual(
      [await exited, writing.text, writing.reply?.metadata],
      [0, 'Half and half', undefined],
    );
    assert.deepEqual([toolsOf(ordering.reply)[0]?.output, stack.model.all.length], ['ordered', 3]);
  });

  it('hands a step over ten times without using up its retries, with progress or without', async () => {
    await deploy(NO_GRACE);
    const chat = stack.chat();
    const done = chat.say('Count');
    for (let round = 0; round < 10; round++) {
      const call = await stack.model.next();
      // The agent allows three attempts, and the first four here add nothing.
      if (round >= 4) {
        call.text(`word${round} `);
        await chat.sees(`word${round} `);
      }
      await deploy(NO_GRACE);
    }
    (await stack.model.next()).text('end').finish();
    await done;
    assert.equal(chat.text, 'word4 word5 word6 word7 word8 word9 end');
    await chat.assertViewsAgree();
  });

  it('after the grace time runs a safe tool again, and reports another as unknown', async () => {
    await deploy(NO_GRACE);
    const chat = stack.chat();
    const done = chat.say('Order');
    (await stack.model.next()).toolCall('order', {}).toolCall('lookup', {}).finish();
    const cut = [await stack.tools.next(), await stack.tools.next()];
    stack.tools.answer((call) => call.return('found'));
    stack.model.answer(echo);
    await deploy();
    await done;

    const [order, lookup] = toolsOf(chat.reply);
    assert.match(order!.errorText!, /outcome is unknown/);
    assert.deepEqual(
      [lookup?.output, stack.tools.all[2]?.attempt, stack.tools.all.length],
      ['found', 1, 3],
    );
    assert.ok(cut.every(({ aborted }) => aborted));
  });

  it('ends a worker whose thread was blocked past every deadline', async () => {
    await deploy({
      EVERTURN_SHUTDOWN_GRACE_MS: '500',
      EVERTURN_MAX_HEAD_STARTS: '0',
      STALL_MS: '6000',
    });
    const chat = stack.chat();
    const done = chat.say('Count');
    (await stack.model.next()).text('One, ');
    await chat.sees('One, ');
    stack.model.answer((call) => call.text('two').finish());
    await deploy();
    await done;
    assert.equal(chat.text, 'One, two');
  });

  it('gives an idle chat the new instructions, with its whole history', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    await chat.say('one');
    await deploy({ INSTRUCTIONS: 'Be brief.' });
    await chat.say('two');
    const call = stack.model.all[1]!;
    assert.deepEqual(
      [call.system, ...linesOf(call)],
      ['Be brief.', 'user: one', 'assistant: re one', 'user: two'],
    );
  });
});
