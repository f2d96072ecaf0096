import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { sessionIdOf } from '../support/inspect.js';
import { assertRefused, call, mint } from '../support/sessions.js';
import { until } from '../support/until.js';
import {
  calling,
  clientOf,
  direct,
  inputsOf,
  resultsOf,
  sessionOf,
  statusOf,
  useWaitsStack,
  waiting,
} from './kit.js';

/** The worker has it, where the tools' functions run. */
declare const wait: typeof import('everturn').wait;

/** It tells the test the URL, as a tool would tell a payment provider. */
const execute = async (context, options) => {
  const webhook = await context.createWebhook(options);
  const body = JSON.stringify({ name: 'told', chatId: context.chatId, input: webhook.url });
  await fetch(process.env.TOOL_URL!, { method: 'POST', body });
  return wait.webhook(webhook);
};

describe('webhooks', () => {
  const stack = useWaitsStack();
  const send = (url: string, body: BodyInit = '', headers = {}) =>
    fetch(url, { method: 'POST', body, headers });

  async function open(tool: string, options: object = {}, resume?) {
    direct(stack, { execute, resume });
    const waited = await waiting(stack, 'waiter', [tool, options]);
    return { ...waited, url: inputsOf(stack, waited.chat, 'told')[0] as string };
  }

  it('give `resume` the method, the headers and the exact bytes, and then 404', async () => {
    const { chat, done, url } = await open('job', {}, (context, { request }) => {
      const { createHmac } = process.getBuiltinModule('node:crypto');
      const signature = createHmac('sha256', 'secret').update(request.body).digest('hex');
      return [request.method, request.query, signature === request.headers['x-signature']];
    });
    assert.match(url, /\/api\/v1\/webhooks\/[\w-]{43}$/);
    const body = gzipSync(Buffer.from([0xff, 0xfe, 0, 13, 10]));
    const headers = {
      'X-Signature': createHmac('sha256', 'secret').update(body).digest('hex'),
      'Content-Encoding': 'gzip',
      'Content-Type': 'application/json',
    };
    assert.equal((await fetch(url, { method: 'HEAD' })).status, 200);
    assert.equal((await fetch(`${url}?a=%20b`, { method: 'PUT', body, headers })).status, 202);
    await done;
    assert.deepEqual(resultsOf(chat.reply), [['PUT', 'a=%20b', true]]);
    assert.deepEqual([(await send(url)).status, (await send(`${url}x`)).status], [404, 404]);
    await chat.assertViewsAgree();
  });

  it("keep their URL and a request's headers from the chat's users and from the log", async () => {
    const { chat, done, url } = await open('bare');
    const status = await statusOf(stack, chat);
    await send(url, 'paid', { authorization: 'Bearer hush' });
    await done;
    assert.deepEqual(resultsOf(chat.reply), [
      { type: 'webhook', requests: [{ method: 'POST', query: '', body: 'paid' }] },
    ]);
    const seen = JSON.stringify([status, chat.chunks, stack.logs]);
    assert.ok(!seen.includes(url.slice(-43)) && !seen.includes('hush'));
  });

  it('keep a request that comes before the wait has begun', async () => {
    const { held } = direct(stack, { execute, told: 'hold' });
    const chat = stack.chat('waiter');
    const done = chat.say(calling(['bare']));
    const told = await held.next();
    assert.equal((await send(told.input as string, 'early')).status, 202);
    told.return('');
    await done;
    assert.match(chat.text, /"body":"early"/);
  });

  it('collect several requests in order, and take no more than that', async () => {
    const { chat, done, url } = await open('bare', { count: 3 });
    for (const body of ['a', 'b']) await send(url, body);
    const racing = await Promise.all(['c', 'c', 'c'].map((body) => send(url, body)));
    await done;
    assert.deepEqual(racing.map(({ status }) => status).sort(), [202, 404, 404]);
    const [{ requests }] = resultsOf(chat.reply);
    assert.deepEqual(
      requests.map(({ body }) => body),
      ['a', 'b', 'c'],
    );
  });

  it('have a timeout as their result', async () => {
    direct(stack, { execute });
    const chat = stack.chat('waiter');
    await chat.say(calling(['bare', { timeout: 300 }]));
    assert.deepEqual(resultsOf(chat.reply), [{ type: 'timeout' }]);
    assert.equal((await send(inputsOf(stack, chat, 'told')[0] as string)).status, 404);
  });

  it('hand over what they have collected when something else ends the wait', async () => {
    const { chat, done, url, wake } = await open('bare', { count: 2 });
    await send(url, 'one');
    await wake();
    await done;
    assert.match(chat.text, /"woken".*"body":"one"/);
  });

  it('give a fixed response', async () => {
    const response = { status: 201, headers: { 'X-Seen': 'yes' }, body: { thanks: true } };
    const { done, url } = await open('bare', { response });
    const answer = await send(url);
    assert.deepEqual(
      [answer.status, answer.headers.get('x-seen'), await answer.json()],
      [201, 'yes', { thanks: true }],
    );
    await done;
  });

  it('give the response that `resume` computes, and wait on after a forged request', async () => {
    const { chat, done, url } = await open('job', { response: 'resume' }, (context, event) => {
      const isGood = event.request.text() === 'good';
      event.request.respond(isGood ? { body: 'Thanks' } : { status: 401 });
      return isGood ? 'paid' : wait.webhook(event.webhook);
    });
    assert.equal((await send(url, 'forged')).status, 401);
    const answer = await send(url, 'good');
    assert.deepEqual([answer.status, await answer.text()], [200, 'Thanks']);
    await done;
    assert.deepEqual([chat.text, (await send(url)).status], ['got paid', 404]);
  });

  it('answer 500 when `resume` fails', async () => {
    const { chat, done, url } = await open('job', { response: 'resume' }, new Error('Broken'));
    assert.equal((await send(url)).status, 500);
    await done;
    assert.match(chat.text, /Broken/);
  });

  it('take a body of 5 MB, and refuse one over the limit without being used up', async () => {
    const { chat, done, url } = await open(
      'job',
      {},
      (context, event) => event.request.body.length,
    );
    const refused = await send(url, Buffer.alloc(10 * 2 ** 20 + 1));
    assert.deepEqual([refused.status, /10485760/.test(await refused.text())], [413, true]);
    await send(url, Buffer.alloc(5e6, 'x'));
    await done;
    assert.equal(chat.text, 'got 5000000');
  });

  it('give 404 after a stop, and when the tool has not waited for them', async () => {
    const { chat, done, url } = await open('bare');
    await chat.pressStop();
    await done;
    direct(stack, { execute: async (context) => (await context.createWebhook()).url });
    await chat.say(calling(['bare']));
    for (const dead of [url, resultsOf(chat.reply)[0]])
      assert.equal((await send(dead)).status, 404);
  });

  it('name what is wrong with their options', async () => {
    direct(stack, { execute });
    const chat = stack.chat('waiter');
    const mistakes = [
      { count: 0 },
      { timeout: 'x' },
      { response: 'resume' },
      { response: { status: 9 } },
    ];
    await chat.say(calling(...mistakes.map((options): [string, object] => ['bare', options])));
    assert.match(chat.text, /`count`.*timeout: "x".*needs a `resume`.*`status`/s);
  });

  describe('with a name and a credential', () => {
    async function openHook(input: object) {
      direct(stack, {
        execute: async (context, { name, count }) =>
          wait.hook(await context.openHook({ name } as never, { count })),
      });
      const waited = await waiting(stack, 'waiter', ['bare', input]);
      const { chat } = waited;
      const credential = await mint(stack, [`write:sessions:${chat.id}`]);
      const post = (name: string, payload: unknown, options = {}) =>
        call(stack, `POST ${sessionOf(chat)}/hooks/${name}`, { payload }, options);
      return { ...waited, post, credential };
    }

    it('take a payload that fits the schema, from the secret key', async () => {
      const { chat, done, post, credential } = await openHook({ name: 'payment' });
      assertRefused(await post('payment', { cents: 0 }), '400 invalid_request', /payload\.cents/);
      assertRefused(await post('payment', { cents: 5 }, { credential }), '403 forbidden');
      assertRefused(await post('rating', 5), '404 wait_not_found', /"rating"/);
      assert.equal((await post('payment', { cents: 13 })).status, 202);
      await until('the unfit one is dropped', () =>
        stack.mongo.collection('mailboxes').findOne({ name: 'payment', received: 0 }),
      );
      await clientOf(stack).waits(chat.id).sendHook('payment', { cents: 5 });
      await done;
      assert.deepEqual(resultsOf(chat.reply), [{ type: 'hook', payloads: [{ cents: 5 }] }]);
      assertRefused(await post('payment', { cents: 5 }), '404 wait_not_found');
    });

    it('take a token where the hook allows it, and a repeated request once', async () => {
      const { chat, done, post, credential } = await openHook({ name: 'rating', count: 2 });
      for (const [key, stars] of [
        ['a', 1],
        ['a', 1],
        ['b', 2],
      ] as const) {
        const headers = { 'Idempotency-Key': key };
        assert.equal((await post('rating', stars, { credential, headers })).status, 202);
      }
      await done;
      assert.deepEqual(resultsOf(chat.reply), [{ type: 'hook', payloads: [1, 2] }]);
    });

    it('hear of a repeated request whose first try died after storing its payload', async () => {
      const { chat, done, post } = await openHook({ name: 'rating', count: 2 });
      const keyed = (key: string) => ({ headers: { 'Idempotency-Key': key } });
      await post('rating', 1, keyed('a'));
      const sessionId = await sessionIdOf(chat);
      const wakeAt = { $gt: new Date(Date.now() + 3_600_000) };
      await until('the wait sleeps again', () =>
        stack.mongo.collection('waits').findOne({ sessionId, wakeAt }),
      );
      const mailboxes = stack.mongo.collection('mailboxes');
      const { items } = (await mailboxes.findOne({ sessionId }))!;
      await mailboxes.updateOne(
        { sessionId },
        { $set: { received: 2, keys: ['a', 'b'], items: [items[0], { ...items[0], seq: 1 }] } },
      );
      assert.equal((await post('rating', 1, keyed('b'))).status, 202);
      await done;
      assert.deepEqual(resultsOf(chat.reply), [{ type: 'hook', payloads: [1, 1] }]);
    });
  });
});
