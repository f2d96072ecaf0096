import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { Worker } from '@temporalio/worker';
import { markOf, textOf } from '../support/chat.js';
import type { EverturnProcess } from '../support/everturn-process.js';
import { sessionIdOf } from '../support/inspect.js';
import { useQuietRuntime } from '../support/quiet-runtime.js';
import { assertRefused, call, createBody, SESSIONS } from '../support/sessions.js';
import { until } from '../support/until.js';
import { calling, obey } from '../waits/kit.js';
import { asked, eventsOf, finishes, useScaleStack, waitsFor } from './kit.js';

const BUNDLE = fileURLToPath(new URL('../../dist/workflows.bundle.js', import.meta.url));

describe('workers with different agents', () => {
  useQuietRuntime();
  const stack = useScaleStack({ ONLY: 'support', WORKER: 'front' });
  const startBilling = (WORKER: string, ONLY = 'billing') => stack.startWorker({ ONLY, WORKER });
  const replyOf = async (session) => (await session.get('/transcript')).messages.at(-1);
  let front: EverturnProcess;
  let back: EverturnProcess;

  before(async () => {
    front = stack.worker;
    back = await startBilling('back');
  });
  beforeEach(() => stack.model.answer(obey));

  it('each get the steps, tools and waits of their own, with no retry', async () => {
    const agents = Array.from({ length: 8 }, (_, index) => (index % 2 ? 'billing' : 'support'));
    const chats = agents.map((agent) => stack.chat(agent));
    await Promise.all(chats.map((chat) => chat.say(calling(['where'], ['nap', { span: 50 }]))));
    assert.deepEqual(
      chats.map(({ text }) => text),
      agents.map((id) => (id === 'billing' ? 'got back,woke on back' : 'got front,woke on front')),
    );
    assert.equal(stack.model.all.length, 16);

    const histories = await Promise.all(
      chats.map(async (chat) => eventsOf(stack, await sessionIdOf(chat))),
    );
    const events = histories.flat();
    const queues = events.map((one) => one.activityTaskScheduledEventAttributes?.taskQueue?.name);
    assert.ok(queues.some((name) => name?.includes('-agents_')));
    assert.ok(events.every((one) => (one.activityTaskStartedEventAttributes?.attempt ?? 1) === 1));
    for (const history of histories)
      await Worker.runReplayHistory({ workflowBundle: { codePath: BUNDLE } }, { events: history });
  });

  it('are listed, and so is each agent with the workers that have it', async () => {
    const { data } = (await call(stack, 'GET /api/v1/workers')).body;
    assert.deepEqual(
      data.map(({ agents }) => agents),
      [['support'], ['billing']],
    );
    const { body } = await call(stack, 'GET /api/v1/agents/support');
    assert.deepEqual(
      [body.instructions, body.workers.map(({ id }) => id)],
      ['Be kind.', [data[0].id]],
    );
    assert.deepEqual(
      body.toolDetails.map(({ name, approval }) => `${name} ${approval}`),
      ['where never', 'nap never', 'pay always'],
    );
    const asTenant = { credential: stack.tenantKey };
    const others = (await call(stack, 'GET /api/v1/workers', undefined, asTenant)).body.data;
    assert.match(data[0].name, /^\d+@/);
    assert.equal(others[0].name, null);
  });

  it('keep turns and waits for an agent that is down, and let a stop end one', async () => {
    const napping = await asked(stack, 'billing', calling(['nap', { span: '1h' }]));
    await waitsFor(napping, { kind: 'waits' });
    await back.kill('SIGTERM');
    const [{ id }] = (await napping.get('/waits')).data;
    assert.equal((await call(stack, `POST ${napping.path}/waits/${id}/wake`, {})).status, 202);

    const [kept, stopped] = [
      await asked(stack, 'billing', 'A'),
      await asked(stack, 'billing', 'B'),
    ];
    await Promise.all([kept, stopped].map((session) => waitsFor(session, { kind: 'worker' })));
    await stopped.append({ kind: 'stop' });
    await finishes(stopped);

    back = await startBilling('successor');
    await Promise.all([finishes(kept), finishes(napping)]);
    assert.equal(textOf(await replyOf(kept)), 're A');
    assert.equal(textOf(await replyOf(napping)), 'got woke on successor');
    assert.ok(!stack.model.all.some(({ messages }) => messages.at(-1)!.text === 'B'));
  });

  it('go on with a reply when its worker dies and the next has other agents too', async () => {
    await back.kill('SIGTERM');
    stack.model.answer(undefined);
    const chat = stack.chat('billing');
    const done = chat.say('Count');
    await until('the turn is held', async () => {
      const { body } = await call(stack, `GET ${SESSIONS}/${chat.id}/status`);
      return body.source === 'workflow' && body.waitingFor.kind === 'worker';
    });
    back = await startBilling('doomed');
    (await stack.model.next()).text('one ');
    await chat.sees('one ');
    await back.kill();
    back = await startBilling('heir', 'billing,scarce');
    const next = await stack.model.next();
    next.text('two').finish();
    await done;
    assert.deepEqual([next.model, chat.text], ['heir', 'one two']);
    await chat.assertViewsAgree();
  });

  it('fail the turns of an agent that has been away too long, and refuse new chats', async () => {
    await front.kill('SIGTERM');
    await stack.startWorker({ EVERTURN_AGENT_ABSENCE_MS: '1000' });
    const session = await asked(stack, 'scarce', 'First');
    await finishes(session);
    await back.kill('SIGTERM');
    const orphan = await asked(stack, 'scarce', 'Anyone?');
    await finishes(orphan);
    assert.equal(markOf(await replyOf(orphan))?.status, 'failed');
    assert.equal(textOf(await replyOf(session)), 're First');
    const refused = await until('the agent is unlisted', async () => {
      const body = createBody({ taskIdentifier: 'scarce' });
      const answer = await call(stack, `POST ${SESSIONS}`, body);
      return answer.status !== 201 && answer;
    });
    assertRefused(refused as never, '404 unknown_agent');
  });
});
