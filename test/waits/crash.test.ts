import assert from 'node:assert/strict';
import { post } from '../control/kit.js';
import { chunksOf, toolsOf } from '../support/chat.js';
import { runOf, runsOf, sessionIdOf } from '../support/inspect.js';
import { useStack } from '../support/stack.js';
import { startProxy } from '../support/tcp-proxy.js';
import { lasts, until } from '../support/until.js';
import {
  AGENTS_FILE,
  calling,
  clientOf,
  direct,
  historyOf,
  lastText,
  obey,
  obeying,
  reportsOf,
  resultsOf,
  run,
  shownWaits,
  waiting,
} from './kit.js';

/** The worker has it, where the tools' functions run. */
declare const wait: typeof import('everturn').wait;

describe('waits and sub-agents through failures', () => {
  const env = { EVERTURN_HEARTBEAT_TIMEOUT_MS: '2000', EVERTURN_MAX_RUN_EVENTS: '40' };
  const stack = obeying(useStack({ agentsFile: AGENTS_FILE, env }));

  it('keep what comes while no worker runs: a time, a request, a wake and a schedule', async () => {
    direct(stack, {
      execute: async (context) => {
        const webhook = await context.createWebhook();
        return wait.webhook(webhook, { label: webhook.url });
      },
    });
    const hooked = await waiting(stack, 'waiter', ['bare']);
    const woken = await waiting(stack, 'waiter', ['sleep', { span: '3d' }]);
    const timed = await waiting(stack, 'waiter', ['sleep', { span: '2s' }]);
    await stack.worker.kill();
    const [{ label: url }] = shownWaits(hooked.chat.reply);
    assert.equal((await fetch(url, { method: 'POST', body: 'paid' })).status, 202);
    await woken.wake();
    await clientOf(stack).schedules(woken.chat.id).create({ text: 'Ping', in: '1s' });
    await stack.startWorker();
    await Promise.all([hooked.done, timed.done, woken.done]);
    assert.match(hooked.chat.text + timed.chat.text, /"paid".*"time"/);
    const all = JSON.stringify(await historyOf(woken.chat, 4));
    await until('the wake has come', async () =>
      /woken/.test(JSON.stringify(await woken.chat.settled())),
    );
    assert.match(all, /Ping/);
    for (const { chat } of [hooked, timed]) await chat.assertViewsAgree();
  });

  it('run a `resume` that was cut off again only when it is safe to retry', async () => {
    const { held, directions } = direct(stack, { execute: () => wait.for(0), resume: 'hold' });
    const chat = stack.chat('waiter');
    const done = chat.say(calling(['job', { safe: false }], ['safeJob', { safe: true }]));
    await held.next();
    await held.next();
    await stack.worker.kill();
    directions.resume = () => 'again';
    await stack.startWorker();
    await done;
    const [unsafe, safe] = resultsOf(chat.reply);
    assert.deepEqual([/unknown/.test(unsafe), safe], [true, 'again']);
    const tries = reportsOf(stack, chat, 'resume').filter(({ input }) => input.input.safe);
    assert.deepEqual(
      [reportsOf(stack, chat, 'resume').length, tries.map(({ attempt }) => attempt)],
      [3, [1, 2]],
    );
    assert.equal(tries[0]!.idempotencyKey, tries[1]!.idempotencyKey);
    await chat.assertViewsAgree();
  });

  it('rejoin the same child, which repeats none of its three finished steps', async () => {
    let isHeld = true;
    const steps: number[] = [];
    stack.model.answer((model) => {
      if (model.model !== 'leaf') return obey(model);
      const step = model.messages.filter(({ role }) => role === 'tool').length + 1;
      steps.push(step);
      if (step === 4 && isHeld) return;
      (step < 5 ? model.toolCall('lookup', { step }) : model.text('Five')).finish();
    });
    const chat = stack.chat('boss');
    const done = chat.say(calling(['leaf', { prompt: 'Go' }]));
    await until('three steps are done', () => steps.includes(4));
    await stack.worker.kill();
    isHeld = false;
    await stack.startWorker();
    await done;
    assert.deepEqual([steps, stack.tools.all.length], [[1, 2, 3, 4, 4, 5], 4]);
    assert.deepEqual([chat.text, toolsOf(chat.reply).length], ['got Five', 1]);
    const ofParent = { 'parent.sessionId': await sessionIdOf(chat) };
    assert.equal(await stack.mongo.collection('sessions').countDocuments(ofParent), 1);
    await chat.assertViewsAgree();
  });

  it('give no work to a child whose session is stored after the user has stopped', async () => {
    const mongo = await startProxy(stack.mongodbUri);
    await stack.worker.kill();
    await stack.startWorker({ MONGODB_URI: mongo.address });
    stack.afterTest(async () => {
      await stack.worker.kill();
      mongo.close();
      await stack.startWorker();
    });
    const inserting = mongo.delay((data) => data.includes('insert') && data.includes('sub-agent'));
    const chat = stack.chat('boss');
    const done = chat.say(calling(['leaf', { prompt: 'Go' }]));
    const pass = await inserting;
    const sessionId = await sessionIdOf(chat);
    const isWait = (state: object) => stack.mongo.collection('waits').findOne({ sessionId, state });
    await chat.pressStop();
    await until('the wait is cancelled', () => isWait({ $ne: 'open' }));
    pass();
    await done;
    const child = await until('the child is closed', () =>
      stack.mongo
        .collection('sessions')
        .findOne({ 'parent.sessionId': sessionId, closedAt: { $ne: null } }),
    );
    await until('the wait is over', () => isWait({ $eq: 'spent' }));
    const inputs = stack.mongo.collection('inputs').find({ sessionId: child.sessionId });
    assert.deepEqual(
      [(await inputs.toArray()).map(({ kind }) => kind), stack.model.all.map(({ model }) => model)],
      [['close'], ['boss']],
    );
  });

  it('go on in a new run when a long wait has filled the history', async () => {
    direct(stack, {
      execute: () => wait.for('3d', { data: 0, label: '0' }),
      resume: (context, { data }) =>
        data < 7 ? wait.for('3d', { data: data + 1, label: `${data + 1}` }) : 'done',
    });
    const { chat, done, wake } = await waiting(stack, 'waiter', ['job']);
    for (let round = 0; round <= 7; round++) {
      await until('the round is shown', () => shownWaits(chat.reply)[0].label === `${round}`);
      await wake();
    }
    await done;
    assert.deepEqual([chat.text, stack.model.all.length], ['got done', 2]);
    await until('several runs are listed', async () => (await runsOf(stack, chat)).length > 1);
    await chat.assertViewsAgree();
  });

  it('survive the loss of what Redis holds, and the end of their workflow', async () => {
    const { held } = direct(stack, { execute: () => wait.for('3d'), resume: 'hold' });
    const { chat, done, wake } = await waiting(stack, 'waiter', ['job']);
    await stack.redis.del(await stack.redis.keys(`*${await sessionIdOf(chat)}*`));
    const handle = stack.temporal.workflow.getHandle(shownWaits(chat.reply)[0].id);
    await handle.terminate();
    await chunksOf(await post(stack, 'waiter', chat, 'Hello?'));
    await done;
    await wake();
    run(await held.next(), () => 'kept');
    assert.match(lastText(await historyOf(chat, 6)), /"kept"$/);
  });
});

describe('a `resume` whose worker has lost Temporal', () => {
  const heartbeatMs = 4_000;
  const env = { EVERTURN_HEARTBEAT_TIMEOUT_MS: `${heartbeatMs}` };
  const stack = obeying(useStack({ agentsFile: AGENTS_FILE, env }));

  it('gets to finish, also through an outage of MongoDB', async () => {
    const temporal = await startProxy(stack.services.temporalAddress);
    const [own, others] = [await startProxy(stack.mongodbUri), await startProxy(stack.mongodbUri)];
    stack.afterTest(() => [own, others].forEach((proxy) => proxy.close()));
    await stack.worker.kill('SIGTERM');
    await stack.startWorker({ TEMPORAL_ADDRESS: temporal.address, MONGODB_URI: own.address });
    const { held } = direct(stack, { execute: () => wait.for(0), resume: 'hold' });
    const chat = stack.chat('waiter');
    const done = chat.say(calling(['job']));
    const resume = await held.next();
    temporal.close();
    await stack.startWorker({ MONGODB_URI: others.address });
    const sessionId = await sessionIdOf(chat);
    const { waitId } = (await stack.mongo.collection('waits').findOne({ sessionId }))!;
    await until('the other worker keeps looking', async () => {
      const [activity] = (await runOf(stack, waitId))!.raw.pendingActivities!;
      return activity!.attempt! > 2;
    });

    const [letOwnThrough, letOthersThrough] = [own.hold(), others.hold()];
    await lasts(heartbeatMs);
    letOthersThrough();
    await lasts(heartbeatMs / 5);
    letOwnThrough();
    run(resume, () => 'resumed');
    await done;
    assert.deepEqual(resultsOf(chat.reply), ['resumed']);
  });
});
