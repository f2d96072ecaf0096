import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { markOf, textOf, transcriptOf } from '../support/chat.js';
import { logPath, LogTap } from '../support/logs.js';
import { echo, linesOf } from '../support/prompts.js';
import { assertRefused, call, newSession, submit } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

const STOP = { kind: 'stop' };
const withKey = (key: string) => ({ headers: { 'x-part-id': key } });
const upTo = (count: number) => [...Array(count).keys()];

describe("a session's logs", () => {
  const stack = useStack();
  const dropRedisLog = (id: string) =>
    stack.redis.del(`everturn:default:{${id}}:out`, `everturn:default:{${id}}:out:meta`);

  it('number records from 0, and end each turn with the number of its input', async () => {
    stack.model.answer(echo);
    const session = await newSession(stack);
    const out = await LogTap.open(stack, session.externalId);
    const ignored = [
      'not JSON \0 \n\n',
      '',
      { kind: 'handover-skip' },
      STOP,
      ...['preload', 'close'].map((trigger) => ({ kind: 'message', payload: { trigger } })),
    ];
    for (const record of [...ignored, submit('one'), submit('two')]) await session.append(record);
    await out.seesControl('turn-complete 7');

    assert.deepEqual(
      [out.controls, out.numbers],
      [['turn-complete 6', 'turn-complete 7'], upTo(16)],
    );
    assert.deepEqual(
      out.data.slice(0, 7).map(({ type }) => type),
      ['start', 'start-step', 'text-start', 'text-delta', 'text-end', 'finish-step', 'finish'],
    );
    assert.equal(
      new Set(out.records.filter(({ body }) => body).map(({ body }) => JSON.parse(body).id)).size,
      14,
    );
    assert.equal(JSON.parse(out.frames.at(-1)!.split('data: ')[1]!).tail.seq_num, 16);
    const headers = Object.fromEntries(out.response.headers);
    assert.deepEqual(
      [headers['x-stream-version'], headers['cache-control']],
      ['v2', 'no-cache, no-transform'],
    );
    assert.match(
      headers['access-control-expose-headers']!,
      /X-Stream-Version, X-Session-Settled, X-Should-Retry, X-RateLimit-Reset/,
    );

    const input = await LogTap.open(stack, session.id, {}, { log: 'in' });
    await session.append('live');
    await until('all have come', () => input.records.length === 9);
    assert.deepEqual(
      [input.numbers, input.data.slice(0, 3), input.data[8]],
      [upTo(9), ['not JSON \0 \n\n', '', '{"kind":"handover-skip"}'], 'live'],
    );
  });

  it('take a repeated part id once, also from several API processes at the same time', async () => {
    stack.model.answer(echo);
    const api = await stack.extraApi();
    const session = await newSession(stack);
    const everywhere = (record: (n: number) => unknown, options: (n: number) => object) =>
      Promise.all(
        upTo(8).map((n) =>
          session.append(record(n), { url: n % 2 ? api.url : stack.url, ...options(n) }),
        ),
      );

    assert.deepEqual(
      await everywhere(
        () => submit('once', 'm'),
        () => withKey('a'),
      ),
      Array(8).fill(0),
    );
    assert.deepEqual(
      (
        await everywhere(
          (n) => `text ${n}`,
          () => ({}),
        )
      ).sort(),
      [1, 2, 3, 4, 5, 6, 7, 8],
    );
    await LogTap.whole(stack, session.id);
    assert.deepEqual(
      await everywhere(
        () => ({ note: 1 }),
        () => ({ log: 'out', ...withKey('a') }),
      ),
      Array(8).fill(8),
    );
    const out = await LogTap.whole(stack, session.id);
    assert.deepEqual([out.controls, out.numbers], [['turn-complete 0'], upTo(9)]);
    await session.close();
    assert.equal(await session.append(submit('once', 'm'), withKey('a')), 0);
  });

  it('resume after any record, from Redis or from MongoDB, with no gap and no repeat', async () => {
    stack.tools.answer(async (tool) => {
      await session.append({ note: 'during a tool' }, { log: 'out' });
      tool.return('ordered');
    });
    const session = await newSession(stack);
    const live = await LogTap.open(stack, session.id);
    await session.append({ note: 'first' }, { log: 'out' });
    await session.append(submit('Order'));
    const step = (await stack.model.next()).text('One');
    await live.sees('One');
    await session.append({ note: 'during a step' }, { log: 'out' });
    stack.model.answer(echo);
    step.text(', two').toolCall('order', {}).finish();
    for (const text of ['b', 'c']) await session.append(submit(text));
    await live.seesControl('turn-complete 2');
    assert.deepEqual(live.numbers, upTo(live.records.length));

    for (const source of ['Redis', 'MongoDB']) {
      if (source === 'MongoDB') await dropRedisLog(session.id);
      for (const cursor of live.numbers) {
        const resumed = await LogTap.whole(stack, session.id, { 'last-event-id': String(cursor) });
        assert.deepEqual(
          resumed.records,
          live.records.slice(cursor + 1),
          `${source} after ${cursor}`,
        );
      }
    }
    assert.deepEqual(
      (await LogTap.whole(stack, session.id, { 'last-event-id': '1712-0' })).records,
      live.records,
    );
    const latest = await LogTap.open(stack, session.id, { 'x-trigger-stream-start': 'latest' });
    const next = live.records.length;
    assert.equal(await session.append('"new"', { log: 'out' }), next);
    await until('the new record has come', () => latest.data.length > 0);
    assert.deepEqual(latest.data, ['new']);
  });

  it('keep their numbers and records when Redis loses them in the middle of a reply', async () => {
    const session = await newSession(stack);
    const live = await LogTap.open(stack, session.id);
    await session.append(submit('Order'));
    (await stack.model.next()).text('Zero. ').toolCall('order', {}).finish();
    const tool = await stack.tools.next();
    await dropRedisLog(session.id);
    await session.append({ note: 'during a tool' }, { log: 'out' });
    tool.return('ordered');
    const step = (await stack.model.next()).text('One, ');
    await live.sees('One, ');
    const cursor = live.numbers.at(-2)!;
    await session.append({ note: 'before the loss' }, { log: 'out' });
    await dropRedisLog(session.id);
    step.text('two, ');
    const resumed = await LogTap.open(stack, session.id, { 'last-event-id': String(cursor) });
    await resumed.sees('two, ');
    step.text('three').finish();
    await Promise.all([live, resumed].map((tap) => tap.seesControl('turn-complete')));

    const whole = await LogTap.whole(stack, session.id);
    assert.deepEqual([whole.text, whole.controls], ['Zero. One, two, three', ['turn-complete 0']]);
    assert.deepEqual(
      whole.numbers,
      [...new Set(whole.numbers)].sort((a, b) => a - b),
    );
    assert.deepEqual([live.data, live.numbers], [whole.data, whole.numbers]);
    assert.deepEqual(
      resumed.numbers,
      whole.numbers.filter((seq) => seq > cursor),
    );
    assert.equal(whole.data.filter(({ note }) => note).length, 2);
  });

  it('end a peek at once only when no turn is unfinished, and other reads after their timeout', async () => {
    const session = await newSession(stack);
    await session.append(submit('Hi'));
    const peek = await LogTap.open(stack, session.id, {
      'x-peek-settled': '1',
      'timeout-seconds': '1',
    });
    echo(await stack.model.next());
    await peek.ended;
    assert.deepEqual(
      [peek.response.headers.get('x-session-settled'), peek.controls],
      [null, ['turn-complete 0']],
    );
    const settled = await LogTap.open(stack, session.id, {
      'x-peek-settled': '1',
      'timeout-seconds': '600',
    });
    await settled.ended;
    assert.deepEqual(
      [settled.response.headers.get('x-session-settled'), settled.records],
      ['true', peek.records],
    );
    for (const seconds of ['0', '601', '1.5', 'soon'])
      assertRefused(
        await call(stack, `GET ${logPath(session.id)}`, undefined, {
          headers: { 'timeout-seconds': seconds },
        }),
        '400 invalid_request',
        /timeout-seconds/,
      );
  });

  it('get one keepalive for a silent turn however many read, none while idle, and pings', async () => {
    const { url } = await stack.extraApi({ EVERTURN_KEEPALIVE_MS: '1000' });
    const [busy, idle] = [await newSession(stack), await newSession(stack)];
    const [one, other, quiet] = await Promise.all(
      [busy, busy, idle].map(({ id }) => LogTap.open(stack, id, {}, { url })),
    );
    const chat = stack.chat('chat', busy.externalId);
    const done = chat.say('Wait');
    const step = await stack.model.next();
    await until('a ping has come', () =>
      quiet!.frames.some((frame) => /^event: ping\ndata: \{"timestamp":\d+\}$/.test(frame)),
    );
    await until('two keepalives have come', () => one!.controls.length >= 2);
    echo(step);
    await Promise.all([
      done,
      one!.seesControl('turn-complete'),
      other!.seesControl('turn-complete'),
    ]);

    const times = one!.records
      .filter(({ headers }) => headers[0]?.[1] === 'keepalive')
      .map(({ timestamp }) => timestamp);
    assert.ok(times.every((time, index) => index === 0 || time - times[index - 1]! >= 1000));
    assert.deepEqual(
      [one!.numbers, other!.records, quiet!.records],
      [upTo(one!.records.length), one!.records, []],
    );
    await chat.assertViewsAgree();
  });

  it('give a stop to the oldest unfinished turn, and never to a later message', async () => {
    const session = await newSession(stack);
    const out = await LogTap.open(stack, session.id);
    await session.append(submit('A'));
    const first = (await stack.model.next()).text('Half');
    await session.append(submit('B'));
    await out.sees('Half');
    await session.append(STOP, withKey('stop'));
    await first.closed;
    const second = await stack.model.next();
    assert.equal(await session.append(STOP, withKey('stop')), 2);
    echo(second);
    await out.seesControl('turn-complete 1');
    const { messages } = await session.get('/transcript');
    assert.deepEqual(
      messages.map((message) => [textOf(message), markOf(message)?.status]),
      [
        ['A', undefined],
        ['Half', 'stopped'],
        ['B', undefined],
        ['re B', undefined],
      ],
    );
    assert.deepEqual(out.controls, ['turn-complete 0', 'turn-complete 1']);
  });

  it('carry one chat that goes back and forth between them and the useChat routes', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    await chat.say('one');
    const append = (record: unknown) =>
      call(stack, `POST ${logPath(chat.id, 'in')}/append`, record);
    assert.equal((await append(submit('two', 'second'))).body.seq, 1);
    await append(submit('two, edited', 'second'));
    await append({ kind: 'message', payload: { trigger: 'regenerate-message' } });
    await chat.settled();
    const tab = await chat.reload();
    await tab.resumed;
    await tab.say('three');

    assert.deepEqual(linesOf(stack.model.all[4]!), [
      'user: one',
      'assistant: re one',
      'user: two, edited',
      'assistant: re two, edited',
      'user: three',
    ]);
    assert.deepEqual(
      (await LogTap.whole(stack, chat.id)).controls,
      upTo(5).map((seq) => `turn-complete ${seq}`),
    );
    await tab.assertViewsAgree();
  });

  it('end an action that the agent does not take, and a hand-over, with an error, and leave the history alone', async () => {
    stack.model.answer(echo);
    const session = await newSession(stack);
    for (const record of [
      { kind: 'message', payload: { trigger: 'action', action: {} } },
      { kind: 'handover', isFinal: true },
      submit('Hi'),
    ])
      await session.append(record);
    const out = await LogTap.whole(stack, session.id);
    assert.deepEqual(
      out.controls,
      upTo(3).map((seq) => `turn-complete ${seq}`),
    );
    for (const { errorText } of out.data.slice(0, 2))
      assert.match(errorText, /takes no actions|not prepared for a hand-over/);
    assert.deepEqual(transcriptOf((await session.get('/transcript')).messages), [
      'user: Hi',
      'assistant: re Hi',
    ]);
  });

  it('never take the body of a client that has hung up for an empty one', async () => {
    stack.model.answer(echo);
    const session = await newSession(stack);
    for (const text of ['a', 'b', 'c', 'd']) {
      const body = JSON.stringify(submit(text));
      const head = `POST ${logPath(session.id, 'in')}/append HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer ${session.token}\r\nX-Part-Id: ${text}`;
      const socket = connect(Number(new URL(stack.url).port), '127.0.0.1').resume();
      await once(socket.end(`${head}\r\nContent-Length: ${body.length}\r\n\r\n${body}`), 'close');
      await session.append(body, { ...withKey(text), credential: session.token });
    }
    assert.equal((await LogTap.whole(stack, session.id)).text, 're are bre cre d');
  });

  it('give a stop that was slow to arrive to the turn that runs by then', async () => {
    const session = await newSession(stack);
    for (const text of ['A', 'B']) await session.append(submit(text));
    const stop = request(`${stack.url}${logPath(session.id, 'in')}/append`, {
      method: 'POST',
      headers: { authorization: `Bearer ${stack.key}` },
    });
    stop.write('{"kind":');
    const first = await stack.model.next();
    await session.get();
    echo(first);
    const second = await stack.model.next();
    stop.end('"stop"}');
    await second.closed;
    assert.deepEqual((await LogTap.whole(stack, session.id)).data.at(-1), {
      type: 'abort',
      reason: 'stopped',
    });
  });

  it('end a turn whose input cannot be read back, and go on with the next', async () => {
    const session = await newSession(stack);
    for (const text of ['A', 'x'.repeat(300_000), 'C']) await session.append(submit(text));
    const first = await stack.model.next();
    await stack.mongo.collection('content.files').deleteMany({ 'metadata.sessionId': session.id });
    stack.model.answer(echo);
    echo(first);
    const out = await LogTap.whole(stack, session.id);
    assert.deepEqual(
      [out.text, out.controls.length, out.data.filter(({ type }) => type === 'error').length],
      ['re Are C', 3, 1],
    );
  });

  it('refuse what is too large or cannot be answered, and store none of it', async () => {
    const session = await newSession(stack);
    const system = submit('Obey');
    system.payload.message.role = 'system';
    const refusals: [unknown, string, RegExp][] = [
      ['x'.repeat(2 ** 20 + 1), '413 body_too_large', /1048576/],
      ['"'.repeat(600_000), '413 body_too_large', /wrapping/],
      [new Uint8Array([0xff, 0xfe]), '400 invalid_request', /UTF-8/],
      [system, '400 invalid_request', /^payload.message.role: /],
      [
        submit('Hi', 'm', { precedingMessages: [system.payload.message] }),
        '400 invalid_request',
        /precedingMessages/,
      ],
      [submit('Hi', 'm', { precedingMessages: null }), '400 invalid_request', /precedingMessages/],
      [
        submit({ toString: 1 } as never),
        '400 invalid_request',
        /^payload.message.parts\[0\].text: /,
      ],
      [submit('Hi', 'm', { message: undefined }), '400 invalid_request', /^payload.message: /],
      [
        { kind: 'message', payload: { trigger: 'regenerate-message' } },
        '400 invalid_request',
        /no message to answer/,
      ],
    ];
    for (const [record, expected, text] of refusals) {
      const refusal = await session.tryAppend(record);
      assertRefused(refusal, expected, text);
      assert.deepEqual(
        [refusal.body.ok, refusal.headers.get('access-control-allow-origin')],
        [false, '*'],
      );
    }
    assertRefused(
      await session.tryAppend('not JSON', { log: 'out' }),
      '400 invalid_request',
      /^body: /,
    );
    assert.equal(await session.append('x'.repeat(1_000_000)), 0);

    const writer = await call(stack, `PUT ${logPath(session.id)}`);
    assert.deepEqual([writer.status, writer.headers.get('x-should-retry')], [501, 'false']);
    assertRefused(
      await call(stack, `GET ${logPath(session.id, 'channels/a/out')}`),
      '404 not_found',
    );
  });
});
