import assert from 'node:assert/strict';
import { TurnSlots } from '../../src/storage/turn-slots.js';
import { textOf } from '../support/chat.js';
import { echo } from '../support/prompts.js';
import type { ModelCall } from '../support/provider/index.js';
import { call } from '../support/sessions.js';
import { until } from '../support/until.js';
import { calling, obey } from '../waits/kit.js';
import { asked, eventsOf, finishes, useScaleStack, waitsFor } from './kit.js';

const TENANT = { kind: 'capacity', limit: 'tenant' };
const AGENT = { kind: 'capacity', limit: 'agent' };
const askedOf = ({ messages }: ModelCall) => messages.at(-1)!.text;

describe('limits on turns', () => {
  const stack = useScaleStack({
    EVERTURN_TENANT_MAX_CONCURRENT_TURNS: '1',
    EVERTURN_TENANT_TURN_LIMITS: 'acme=0',
    EVERTURN_MAX_RUN_EVENTS: '200',
  });
  before(() => stack.startWorker());
  afterEach(async () => {
    stack.model.answer(obey);
    const keys = ['held', 'counts', 'line', 'places', 'lanes'].map(
      (name) => `everturn:{turns:${stack.name}}:${name}`,
    );
    await until('every slot is free', async () => (await stack.redis.exists(keys)) === 0, 20_000);
    stack.model.reset();
  });

  async function inLine(agent: string, text: string, why: object, credential?: string) {
    const session = await asked(stack, agent, text, credential);
    await waitsFor(session, why);
    return session;
  }

  it("hold a tenant's turns in order across workers, and not another tenant's", async () => {
    await asked(stack, 'support', 'first');
    const first = await stack.model.next();
    const second = await inLine('billing', 'second', TENANT);
    const third = await inLine('support', 'third', TENANT);
    assert.equal((await second.get('/status')).state, 'waiting');
    const other = await asked(stack, 'support', 'other', stack.tenantKey);
    echo(await stack.model.next());
    await finishes(other);

    echo(first);
    const next = await stack.model.next();
    await waitsFor(third, TENANT);
    echo(next);
    echo(await stack.model.next());
    await finishes(third);
    assert.deepEqual(stack.model.all.map(askedOf), ['first', 'other', 'second', 'third']);
    const signals = (await eventsOf(stack, third.id)).map(
      (event) => event.workflowExecutionSignaledEventAttributes?.signalName,
    );
    assert.ok(signals.includes('wake'));
  });

  it("give an agent's free slot to the tenant that runs the fewest turns", async () => {
    const greedy = stack.tenantKey;
    await asked(stack, 'scarce', 'a1', greedy);
    const running = [await stack.model.next()];
    await asked(stack, 'scarce', 'a2', greedy);
    running.push(await stack.model.next());
    const last = await inLine('scarce', 'a3', AGENT, greedy);
    await inLine('scarce', 'modest', AGENT);
    echo(running[0]!);
    const next = await stack.model.next();
    assert.equal(askedOf(next), 'modest');
    stack.model.answer(echo);
    [running[1]!, next].forEach(echo);
    await finishes(last);
  });

  it('never let more run than the limit, under a burst', async () => {
    let most = 0;
    const sessions = await Promise.all(
      Array.from({ length: 12 }, (_, n) => asked(stack, 'scarce', `${n}`, stack.tenantKey)),
    );
    for (let answered = 0; answered < sessions.length; answered++) {
      const model = await stack.model.next();
      await until('the slots are full', () => stack.model.all.length >= Math.min(answered + 2, 12));
      most = Math.max(most, stack.model.all.length - answered);
      echo(model);
    }
    await Promise.all(sessions.map((session) => finishes(session)));
    assert.deepEqual([most, stack.model.all.length], [2, 12]);
  });

  it('let a waiting turn be stopped, closed or deleted, and pass its place on', async () => {
    await asked(stack, 'support', 'first');
    const first = await stack.model.next();
    const stopped = await inLine('support', 'stopped', TENANT);
    const closed = await inLine('support', 'closed', TENANT);
    const deleted = await inLine('support', 'deleted', TENANT);
    const last = await inLine('support', 'last', TENANT);
    await stopped.append({ kind: 'stop' });
    await closed.close();
    await call(stack, `DELETE ${deleted.path}`);
    await Promise.all([finishes(stopped), finishes(closed, 2)]);

    stack.model.answer(echo);
    echo(first);
    await finishes(last);
    assert.deepEqual(stack.model.all.map(askedOf), ['first', 'last']);
  });

  it('take no slot for a wait or an approval, and resume ahead of new turns', async () => {
    stack.model.answer(obey);
    const approving = await asked(stack, 'support', calling(['pay']));
    await finishes(approving);
    const napping = await asked(stack, 'support', calling(['nap', { span: '1h' }]));
    await waitsFor(napping, { kind: 'waits' });

    stack.model.answer(undefined);
    await asked(stack, 'support', 'meanwhile');
    const meanwhile = await stack.model.next();
    const fresh = await inLine('support', 'fresh', TENANT);
    const [{ id }] = (await napping.get('/waits')).data;
    await call(stack, `POST ${napping.path}/waits/${id}/wake`, {});
    await waitsFor(napping, TENANT);
    stack.model.answer(obey);
    echo(meanwhile);
    await finishes(fresh);
    assert.deepEqual(
      stack.model.all.slice(-2).map(({ messages }) => messages.at(-1)!.role),
      ['tool', 'user'],
    );
  });

  it('do not lock up a chat and its sub-agent that share one slot', async () => {
    stack.model.answer(obey);
    const session = await asked(stack, 'solo', calling(['again', { prompt: 'inner' }]));
    await finishes(session);
    assert.equal(textOf((await session.get('/transcript')).messages.at(-1)), 'got re inner');
  });

  it('free the slot of a running turn that is deleted, without waiting for its lease', async () => {
    const deleted = await asked(stack, 'support', 'deleted');
    await stack.model.next();
    const next = await inLine('support', 'next', TENANT);
    stack.model.answer(echo);
    await call(stack, `DELETE ${deleted.path}`);
    await finishes(next);
    const waited = (await eventsOf(stack, next.id)).map(
      (event) => event.workflowExecutionSignaledEventAttributes?.signalName,
    );
    assert.ok(waited.includes('wake'));
  });

  it('free the slot of a turn that nobody works on, once its lease has run out', async () => {
    const slots = new TurnSlots(stack.redis, stack.name);
    const lost = { tenant: 'default', agentId: 'support', sessionId: 'session_lost', turn: 0 };
    await slots.take(lost, { tenant: 1, agent: 0 }, false);
    const next = await inLine('support', 'next', TENANT);
    stack.model.answer(echo);
    const held = `everturn:{turns:${stack.name}}:held`;
    await stack.redis.zadd(held, 1, (await stack.redis.zrange(held, 0, 0))[0]!);
    await finishes(next);
  });
});
