import assert from 'node:assert/strict';
import { rm } from 'node:fs/promises';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { asOutage } from '../../src/storage/database.js';
import { chunksOf, textOf, toolsOf, transcriptOf, userMessage } from '../support/chat.js';
import { outRecordsOf } from '../support/inspect.js';
import { LogTap } from '../support/logs.js';
import { echo } from '../support/prompts.js';
import { startServices } from '../support/services.js';
import { useStack } from '../support/stack.js';
import { startProxy } from '../support/tcp-proxy.js';
import { until } from '../support/until.js';

const SEND = '/v1/ai-sdk/agents/chat/chats';

describe('when a service goes away', () => {
  const stack = useStack({
    services: startServices,
    env: { EVERTURN_HEARTBEAT_TIMEOUT_MS: '2000' },
  });
  after(() => stack.services.stop());

  const readiness = async () => (await fetch(`${stack.url}/readyz`)).json();

  async function takeDown(name: 'temporal' | 'mongodb' | 'redis') {
    await stack.services.process(name).kill('SIGKILL');
    await until(`/readyz misses ${name}`, async () => (await readiness()).services[name] === false);
    return async ({ wiped = false } = {}) => {
      if (wiped) await rm(join(stack.services.dataDir, name, 'appendonlydir'), { recursive: true });
      await stack.services.process(name).start();
      await until('/readyz is content', async () => (await readiness()).ok);
    };
  }

  async function assertQuick503(
    request: (init: RequestInit) => Promise<Response>,
    service: string,
  ) {
    const response = await request({ signal: AbortSignal.timeout(8_000) });
    assert.deepEqual([response.status, response.headers.get('retry-after')], [503, '1']);
    assert.match((await response.json()).error, new RegExp(`^${service} is not answering`));
  }

  it('the API: a reply goes on, and the client resumes it whole', async () => {
    const chat = stack.chat();
    const broken = chat.say('Count');
    const call = (await stack.model.next()).text('One, ');
    await chat.sees('One, ');
    await stack.restartApi();
    await broken;
    assert.equal(chat.status, 'error');

    call.text('two, ');
    const resumed = chat.resumeStream();
    await chat.sees('two, ');
    call.text('three').finish();
    await resumed;
    assert.equal(chat.text, 'One, two, three');
    await chat.assertViewsAgree();
  });

  it('the API, between storing a message and signalling: the message is answered', async () => {
    const temporal = await startProxy(stack.services.temporalAddress);
    const api = await stack.startApi({ env: { TEMPORAL_ADDRESS: temporal.address } });
    temporal.block();
    stack.model.answer(echo);
    const chat = stack.chat();
    const body = JSON.stringify({ id: chat.id, message: userMessage('Hi') });
    const response = await fetch(api.url + SEND, {
      method: 'POST',
      body,
      headers: { authorization: `Bearer ${stack.key}` },
    });
    await api.kill();
    temporal.close();
    assert.equal(response.status, 200);
    assert.deepEqual(transcriptOf(await chat.settled()), ['user: Hi', 'assistant: re Hi']);
  });

  it('Temporal: messages are accepted, a running tool keeps its result, and all is answered', async () => {
    const [ordering, waiting] = [stack.chat(), stack.chat()];
    const done = ordering.say('Order');
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await stack.tools.next();

    const bringBack = await takeDown('temporal');
    stack.model.answer(echo);
    const accepted = await stack.fetch(SEND, { id: waiting.id, message: userMessage('Hi') });
    await stack.api.logged('signal failed; the input is stored and will be answered');
    await bringBack();
    await chunksOf(accepted);
    assert.deepEqual(transcriptOf(await waiting.settled()), ['user: Hi', 'assistant: re Hi']);

    tool.return('ordered');
    await done;
    assert.deepEqual([toolsOf(ordering.reply)[0]?.output, stack.tools.all.length], ['ordered', 1]);
    await ordering.assertViewsAgree();
  });

  it('MongoDB: requests get a 503, and steps and tools that end meanwhile lose nothing', async () => {
    const [writing, ordering] = [stack.chat(), stack.chat()];
    const done = [writing.say('Write')];
    const step = await stack.model.next();
    done.push(ordering.say('Order'));
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await stack.tools.next();

    const bringBack = await takeDown('mongodb');
    step.text('Written').finish();
    tool.return('ordered');
    await writing.sees('Written');
    const send = { id: writing.id, message: userMessage('Next') };
    await Promise.all([
      ...[1, 2, 3, 4, 5].map(() =>
        assertQuick503((init) => stack.fetch(SEND, send, init), 'MongoDB'),
      ),
      assertQuick503(
        (init) => stack.fetch(`/v1/ai-sdk/threads/${writing.id}/messages`, undefined, init),
        'MongoDB',
      ),
    ]);
    assert.equal(writing.status, 'streaming');

    stack.model.answer(echo);
    await bringBack();
    await Promise.all(done);
    assert.deepEqual(
      [toolsOf(ordering.reply)[0]?.output, stack.tools.all.length, stack.model.all.length],
      ['ordered', 1, 3],
    );
    await chunksOf(await stack.fetch(SEND, send));
    assert.deepEqual(
      (await writing.settled()).map((message) => textOf(message)),
      ['Write', 'Written', 'Next', 're Next'],
    );
  });

  it('MongoDB, frozen rather than gone: a request still gets a 503, and its repeat one answer', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    await chat.say('one');
    const send = { id: chat.id, message: userMessage('two') };
    const { pid } = stack.services.process('mongodb');
    process.kill(pid!, 'SIGSTOP');
    try {
      await assertQuick503((init) => stack.fetch(SEND, send, init), 'MongoDB');
    } finally {
      process.kill(pid!, 'SIGCONT');
    }
    await until('/readyz is content', async () => (await readiness()).ok);
    await chunksOf(await stack.fetch(SEND, send));
    assert.equal((await chat.settled()).length, 4);
  });

  for (const name of ['temporal', 'mongodb', 'redis'] as const) {
    it(`${name}, during a deploy: the old worker still ends, and the next finishes the reply`, async () => {
      await stack.worker.kill('SIGTERM');
      // Without a head start, so that the step is in an activity for certain.
      const old = await stack.startWorker({
        EVERTURN_SHUTDOWN_GRACE_MS: '1',
        EVERTURN_MAX_HEAD_STARTS: '0',
      });
      const chat = stack.chat();
      const done = chat.say('Count');
      const call = (await stack.model.next()).text('One, ');
      await chat.sees('One, ');
      const bringBack = await takeDown(name);
      call.text('two, ');
      try {
        old.signal('SIGTERM');
        await until('the old worker has ended', () => !old.alive, 30_000);
      } finally {
        stack.model.answer((next) => next.text('three').finish());
        await bringBack();
        await Promise.all([old.kill(), stack.startWorker()]);
      }
      assert.equal((await old.exited)[0], 0);
      await done;
      assert.match(transcriptOf(await chat.settled())[1]!, /^assistant: One, (two, )?three$/);
    });
  }

  for (const wiped of [false, true]) {
    it(`Redis${wiped ? ', with its data' : ''}: open streams carry on, and numbers never go back`, async () => {
      const [writing, ordering, idle] = [stack.chat(), stack.chat(), stack.chat()];
      stack.model.answer(echo);
      await idle.say('one');
      stack.model.answer(undefined);
      const done = [writing.say('Write')];
      (await stack.model.next()).toolCall('order', {}).finish();
      (await stack.tools.next()).return('ordered');
      const step = (await stack.model.next()).text('One, ');
      done.push(ordering.say('Order'));
      (await stack.model.next()).text('Ordering.').toolCall('order', {}).finish();
      const tool = await stack.tools.next();
      await writing.sees('One, ');
      const reader = await LogTap.open(stack, writing.id);
      const chats = [writing, ordering, idle];
      const numbersBefore = await Promise.all(
        chats.map(async (chat) => (await outRecordsOf(stack, chat)).at(-1)!.seq),
      );

      const bringBack = await takeDown('redis');
      step.text('two, ');
      await assertQuick503(
        (init) => stack.fetch(SEND, { id: idle.id, message: userMessage('refused') }, init),
        'Redis',
      );
      assert.equal((await idle.history()).messages.length, 2);
      await bringBack({ wiped });

      await writing.sees('two, ');
      const tabs = [await writing.reload(), await ordering.reload()];
      await Promise.all([tabs[0]!.sees('two, '), tabs[1]!.sees('Ordering.')]);
      stack.model.answer(echo);
      step.text('three').finish();
      tool.return('ordered');
      await Promise.all([
        ...done,
        ...tabs.map(({ resumed }) => resumed),
        idle.say('two'),
        reader.seesControl('turn-complete'),
      ]);

      assert.deepEqual(
        [writing.text, writing.status, ordering.status],
        ['One, two, three', 'ready', 'ready'],
      );
      await writing.assertViewsAgree(tabs[0]!);
      await ordering.assertViewsAgree(tabs[1]!);
      await idle.assertViewsAgree();
      for (const [index, chat] of chats.entries()) {
        const { numbers, text } = await LogTap.whole(stack, chat.id);
        assert.deepEqual(
          numbers,
          [...new Set(numbers)].sort((a, b) => a - b),
        );
        assert.ok(numbers.includes(numbersBefore[index]!));
        assert.equal(
          text,
          chat.messages.map((message) => (message.role === 'user' ? '' : textOf(message))).join(''),
        );
      }
      assert.equal(reader.text, 'One, two, three');
    });
  }

  it('Redis, for the API just as a turn ends: the reader gets the end within 5 s', async () => {
    const redis = await startProxy(stack.services.redisUrl);
    const api = await stack.startApi({ env: { REDIS_URL: redis.address } });
    const chat = stack.chat();
    const done = chat.say('Count');
    const call = (await stack.model.next()).text('One, ');
    const tab = await chat.reload(api.url);
    await tab.sees('One, ');
    redis.close();
    call.text('two').finish();
    await done;
    await until('the reader has closed', () => tab.status === 'ready', 5_000);
    await chat.assertViewsAgree(tab);
    await api.kill();
  });

  it("Redis's data and the worker together: the viewer is cut off, never shown a mix", async () => {
    // The two kills use up two retries, and a worker that stalls on a busy machine a further one.
    const chat = stack.chat('tenacious');
    const broken = chat.say('Capital?');
    (await stack.model.next()).text('Lost words');
    await chat.sees('Lost words');
    const lastNumber = (await outRecordsOf(stack, chat)).at(-1)!.seq;
    await stack.worker.kill();
    await (
      await takeDown('redis')
    )({ wiped: true });
    // The first successor dies too, just after it has put the log in order.
    const redis = await startProxy(stack.services.redisUrl);
    redis.block((data) => data.includes('"type":"start"'));
    const successor = await stack.startWorker({ REDIS_URL: redis.address });
    await until('it writes', () => redis.hit);
    await successor.kill();
    redis.close();
    stack.model.answer((call) => call.text('Paris').finish());
    await Promise.all([stack.startWorker(), broken]);

    assert.deepEqual([chat.status, chat.text], ['error', 'Lost words']);
    assert.deepEqual(transcriptOf(await chat.settled()), ['user: Capital?', 'assistant: Paris']);
    const { controls, numbers } = await LogTap.whole(stack, chat.id);
    assert.deepEqual(
      [controls, numbers[0]! > lastNumber],
      [['output-lost -1', 'turn-complete 0'], true],
    );
  });
});

describe('an error from a write to a connection that the server has ended', () => {
  it('counts as an outage, though it is no error of the driver', async () => {
    const server = createServer((socket) => socket.end()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const socket = connect((server.address() as AddressInfo).port, '127.0.0.1').on(
      'error',
      () => {},
    );
    await once(socket.resume(), 'close');
    server.close();
    const error = await new Promise((resolve) => socket.write('x', resolve));
    assert.deepEqual([asOutage(error)?.service, asOutage(new TypeError())], ['MongoDB', undefined]);
  });
});
