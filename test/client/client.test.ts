import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { Everturn, EverturnError } from 'everturn/client';
import { markOf, transcriptOf, userMessage } from '../support/chat.js';
import { echo } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { bundle } from '../support/web-app.js';
import { cuttingFetch } from './faulty-fetch.js';

describe('everturn/client', () => {
  const stack = useStack();
  const client = (options = {}) =>
    new Everturn({ baseUrl: `${stack.url}/`, secretKey: stack.key, ...options });

  it('bundles for a browser with one small dependency and nothing of Node', async () => {
    const { modules, warnings } = await bundle(
      createRequire(import.meta.url).resolve('everturn/client'),
    );
    const packages = modules.flatMap((id) => /node_modules\/([^/]+)/.exec(id)?.[1] ?? []);
    assert.deepEqual(
      [[...new Set(packages)], warnings, modules.filter((id) => /node:|external/.test(id))],
      [['eventsource-parser'], [], []],
    );
  });

  it('manages sessions', async () => {
    const { sessions } = client();
    const tags = [randomUUID()];
    const history = [userMessage('Old')];
    const made = [
      await sessions.create({ agent: 'chat', tags, history }),
      await sessions.create({ agent: 'ledger', tags, externalId: `a/${tags}` }),
    ];
    const ids = [];
    for await (const { id } of sessions.all({ tags, limit: 1 })) ids.unshift(id);
    assert.deepEqual(
      ids,
      made.map(({ id }) => id),
    );

    const [id] = ids as [string];
    assert.deepEqual((await sessions.update(id, { metadata: { a: 1 } })).metadata, { a: 1 });
    assert.deepEqual(
      [(await sessions.transcript(id)).messages, (await sessions.export(id)).messages],
      [history, history],
    );
    assert.deepEqual(
      [
        (await sessions.status(id)).state,
        (await sessions.runs(id))[0]?.id,
        (await sessions.usage(id)).turns,
      ],
      ['idle', made[0]!.runId, []],
    );
    await sessions.close(`a/${tags}`, 'Done');
    assert.deepEqual(
      (await sessions.list({ tags, states: ['ACTIVE'], agents: ['chat'] })).data.map(
        (session) => session.id,
      ),
      [id],
    );
    await sessions.delete(id);
    await sessions.delete(id);
    await assert.rejects(
      sessions.retrieve(id),
      (error) =>
        error instanceof EverturnError &&
        `${error.status} ${error.code}` === '404 session_not_found',
    );
  });

  it('chats: sends, follows from elsewhere, stops, fails clearly and closes', async () => {
    const chat = client().chat({ agent: 'chat' });
    assert.equal(await chat.stream(), undefined);
    const reply = await chat.send('Count');
    (await stack.model.next()).text('One, ');
    for await (const chunk of reply) if (chunk.type === 'text-delta') break;
    const left = (await chat.stream())!;
    left.detach();
    for (const each of [reply, left]) await assert.rejects(each.text(), { code: 'detached' });

    const token = await client().chatToken({ agent: 'chat', chatId: chat.id });
    const resumed = await client({ secretKey: undefined, token })
      .chat({ agent: 'chat', chatId: chat.id })
      .stream();
    assert.deepEqual(
      [await chat.stop(), await resumed!.text(), markOf(await resumed!.message())?.status],
      [true, 'One, ', 'stopped'],
    );
    assert.deepEqual((await chat.history()).messages[1], await resumed!.message());

    stack.model.answer((step) => step.fail(400));
    await assert.rejects((await chat.send('Fail')).text(), { code: 'turn_failed' });
    await chat.close();
    await assert.rejects(chat.send('Late'), { code: 'session_closed' });
    const viewer = client({
      token: await client().chatToken({ agent: 'chat', chatId: chat.id, readOnly: true }),
    });
    assert.equal((await viewer.chat({ agent: 'chat', chatId: chat.id }).history()).closed, true);
  });

  it('does nothing twice when the answer to a request is lost', async () => {
    stack.model.answer(echo);
    const seen = new Set<string>();
    const everturn = client({
      fetch: async (url: string, init: RequestInit) => {
        const response = await fetch(url, init);
        const request = JSON.stringify([url, [...new Headers(init.headers)]]);
        if (seen.has(request)) return response;
        seen.add(request);
        await response.body?.cancel();
        throw new TypeError('fetch failed');
      },
    });
    const tags = [randomUUID()];
    const { id } = await everturn.sessions.create({ agent: 'ledger', tags });
    const session = everturn.session(id);
    assert.deepEqual(
      [await session.in.append({ add: 1 }), await session.in.append('text')],
      [0, 1],
    );
    assert.equal((await everturn.sessions.list({ tags })).data.length, 1);
    const chat = everturn.chat({ agent: 'chat' });
    assert.equal(await (await chat.send('Hi')).text(), 're Hi');
    assert.deepEqual(transcriptOf((await chat.history()).messages), [
      'user: Hi',
      'assistant: re Hi',
    ]);
  });

  it('reads a log once and in order across broken connections, until it is settled or closed', async () => {
    const { id } = await client().sessions.create({ agent: 'ledger' });
    const session = client({ fetch: cuttingFetch({ afterBatches: 1 }) }).session<{
      total?: number;
    }>(id);
    const read = async (options = {}) => {
      const records = [];
      for await (const record of session.out.read(options)) records.push(record);
      return records;
    };
    const live = read();
    for (const add of [1, 2, 3]) await session.in.append({ add });
    const settled = await read({ untilSettled: true });
    assert.deepEqual(
      settled.flatMap((record) => (record.type === 'data' ? (record.data.total ?? []) : [])),
      [1, 3, 6],
    );
    assert.deepEqual(await read({ untilSettled: true, after: 4 }), settled.slice(5));

    await client().sessions.close(id, 'Done');
    const all = await live;
    assert.deepEqual(all.slice(0, -1), settled);
    assert.deepEqual(
      { ...all.at(-1), timestamp: 0 },
      {
        type: 'control',
        control: 'session-closed',
        headers: { 'session-closed-reason': 'Done' },
        seq: 9,
        timestamp: 0,
      },
    );
  });

  it('renews the token of an open log, and misses no record written in between', async () => {
    const { id } = await client().sessions.create({ agent: 'chat' });
    const { out } = client().session(id);
    await out.append('old');
    let tokens = 0;
    const token = async () => {
      if (++tokens === 2) await out.append('between');
      return client().createToken({ session: id, readOnly: true, expiresIn: '2s' });
    };
    for await (const record of client({ token }).session(id).out.read({ after: 'latest' })) {
      assert.deepEqual([record.type === 'data' && record.data, tokens], ['between', 2]);
      break;
    }
  });

  it('gives up with the cause: at once for a mistake, and after its retries for an outage', async () => {
    await assert.rejects(client({ baseUrl: 'localhost:3030' }).agents(), /`baseUrl` must be/);
    await assert.rejects(client({ secretKey: undefined }).agents(), /`secretKey` or a `token`/);
    await assert.rejects(
      client({ secretKey: 'two\nlines' }).agents(),
      (error: Error) => !error.message.includes('lines'),
    );
    await assert.rejects(client({ token: () => 'wrong' }).agents(), { status: 401 });
    const page = async () => new Response('<html>', { headers: { 'content-type': 'text/html' } });
    await assert.rejects(client({ fetch: page }).chat({ agent: 'chat' }).send('Hi'), /web page/);
    const hanging = client({ token: () => new Promise(() => {}) }).chat({ agent: 'chat' });
    await assert.rejects(hanging.send('Hi', { signal: AbortSignal.timeout(1) }), {
      name: 'TimeoutError',
    });
    const states: string[] = [];
    let tries = 0;
    const down = {
      fetch: async () => (tries++, new Response('<html>', { status: 502 })),
      maxRetries: 2,
      onConnectionChange: (state: string) => states.push(state),
    };
    await assert.rejects(client(down).agents(), { status: 502, code: 'http_error' });
    assert.deepEqual([tries, states], [3, ['reconnecting']]);

    const leaving = new AbortController();
    const { id } = await client().sessions.create({ agent: 'chat' });
    let connected = false;
    const reading = client({ onConnectionChange: () => (connected = true) })
      .session(id)
      .out.read({ signal: leaving.signal })
      .next();
    await until('it is connected', () => connected);
    leaving.abort();
    await assert.rejects(reading, { name: 'AbortError' });
  });
});
