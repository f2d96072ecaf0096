import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { transcriptOf, userMessage } from '../support/chat.js';
import { LogTap } from '../support/logs.js';
import { echo } from '../support/prompts.js';
import {
  assertRefused,
  call,
  createBody,
  newSession,
  SESSIONS,
  submit,
} from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

describe('a session', () => {
  const stack = useStack();
  const create = (body: unknown, options?) => call(stack, `POST ${SESSIONS}`, body, options);

  it('is created once by concurrent calls, and each gets the same id and run', async () => {
    stack.model.answer(echo);
    const basePayload = submit('Hello').payload;
    const body = createBody({ triggerConfig: { basePayload } });
    const answers = await Promise.all([1, 2, 3, 4, 5].map(() => create(body)));

    assert.deepEqual(answers.map(({ status, body }) => `${status} ${body.isCached}`).sort(), [
      ...Array(4).fill('200 true'),
      '201 false',
    ]);
    assert.equal(
      new Set(answers.map(({ body }) => `${body.id} ${body.runId} ${body.currentRunId}`)).size,
      1,
    );
    const out = await LogTap.whole(stack, body.externalId);
    assert.deepEqual([out.text, out.controls], ['re Hello', ['turn-complete']]);
    assert.deepEqual((await LogTap.whole(stack, body.externalId, {}, { log: 'in' })).records, []);
    const stored = () =>
      stack.mongo.collection('inputs').countDocuments({ messageId: basePayload.message.id });
    await until('the losing drafts are gone', async () => (await stored()) === 1);
  });

  it('keeps the fields that a repeated create does not send', async () => {
    const expiresAt = '2099-01-01T00:00:00.000Z';
    const session = await newSession(stack, { tags: ['a'], metadata: { plan: 'pro' }, expiresAt });
    const triggerConfig = { basePayload: submit('Not again').payload, machine: 'small-1x' };
    const { body } = await create(
      createBody({ externalId: ` ${session.externalId} `, tags: ['b'], triggerConfig }),
    );
    assert.deepEqual(
      [body.id, body.runId, body.tags, body.metadata, body.expiresAt, body.triggerConfig],
      [session.id, session.created.runId, ['b'], { plan: 'pro' }, expiresAt, triggerConfig],
    );
    assert.deepEqual((await LogTap.whole(stack, session.id)).records, []);
  });

  it("without an external id is found again by its request's key", async () => {
    const body = createBody({ externalId: undefined });
    const headers = { 'x-trigger-request-idempotency-key': randomUUID() };
    const [first, repeat, other] = [
      await create(body, { headers }),
      await create(body, { headers }),
      await create(body),
    ];
    assert.deepEqual(
      [first.body.externalId, repeat.body.id, other.status],
      [null, first.body.id, 201],
    );
    const own = await call(stack, `GET ${SESSIONS}/${first.body.id}`, undefined, {
      credential: first.body.publicAccessToken,
    });
    assert.deepEqual(own.body.triggerConfig, { basePayload: {} });
  });

  it('gives back any id, tag and metadata as they went in', async () => {
    const odd = JSON.parse('{"$ref":1,"a.b":{"__proto__":{"x":1}},"nul":"\\u0000\\ud800","":{}}');
    const fields = {
      externalId: `a/b:c d?é#${randomUUID()}`,
      tags: ['$gt', '\0\ud800'],
      metadata: odd,
      triggerConfig: { basePayload: odd },
    };
    const { externalId, tags, metadata, triggerConfig } = await (
      await newSession(stack, fields)
    ).get();
    assert.deepEqual({ externalId, tags, metadata, triggerConfig }, fields);
  });

  it('is refused by the name of the bad field, and nothing is stored', async () => {
    const externalId = randomUUID();
    const faults: [object, RegExp][] = [
      [{ type: '' }, /^type: /],
      [{ externalId: 'session_1' }, /^externalId: /],
      [{ externalId: 'a:out' }, /^externalId: /],
      [{ externalId: 'a:channels:b' }, /^externalId: /],
      [{ triggerConfig: {} }, /^triggerConfig.basePayload: /],
      [
        { triggerConfig: { basePayload: {}, idleTimeoutInSeconds: 3601 } },
        /idleTimeoutInSeconds: /,
      ],
      [
        { triggerConfig: { basePayload: submit(' ').payload } },
        /^triggerConfig.basePayload.message.parts: /,
      ],
      [{ tags: Array(11).fill('a') }, /^tags: /],
      [{ metadata: [] }, /^metadata: /],
      [{ expiresAt: '01/02/2027' }, /^expiresAt: /],
      [{ token: { expirationTime: '31d' } }, /^token.expirationTime: .*30 days/],
      [
        { history: [{ id: 'a', role: 'user', parts: [{ type: 'text' }] }] },
        /^history\[0\]\.parts\[0\]/,
      ],
      [{ history: [userMessage('a', 'same'), userMessage('b', 'same')] }, /^history\[1\]\.id: /],
    ];
    for (const [fault, text] of faults)
      assertRefused(
        await create(createBody({ externalId, ...fault })),
        '400 invalid_request',
        text,
      );
    assertRefused(
      await create(createBody({ externalId, metadata: { a: 'x'.repeat(2 ** 20) } })),
      '413 body_too_large',
      /^metadata .*1048576/,
    );
    assertRefused(
      await create(createBody({ externalId, taskIdentifier: 'nobody' })),
      '404 unknown_agent',
      /Known agents: .*chat/,
    );
    assertRefused(await call(stack, `GET ${SESSIONS}/${externalId}`), '404 session_not_found');
  });

  it('has its tags and metadata replaced, but not its external id', async () => {
    const { path, externalId } = await newSession(stack, { tags: ['a'], metadata: { a: 1 } });
    const update = (body: object) => call(stack, `PATCH ${path}`, body);
    const changed = (await update({ metadata: { b: 2 }, externalId })).body;
    assert.deepEqual([changed.tags, changed.metadata], [['a'], { b: 2 }]);
    const cleared = (await update({ tags: [], metadata: null })).body;
    assert.deepEqual([cleared.tags, cleared.metadata], [[], null]);
    for (const other of ['other', null])
      assertRefused(await update({ externalId: other }), '422 external_id_fixed');
    assertRefused(await call(stack, `PATCH ${SESSIONS}/none`, '{'), '404 session_not_found');
  });

  it('when closed ends its running turn, drops waiting ones, and stays readable', async () => {
    const session = await newSession(stack);
    const out = await LogTap.open(stack, session.id);
    await session.append(submit('Count'));
    const model = (await stack.model.next()).text('One, ');
    const dropped = stack.chat('chat', session.externalId);
    const waiting = dropped.say('Never');
    await until(
      'the second message waits',
      async () => (await session.get('/status')).waitingTurns === 1,
    );
    await out.sees('One, ');

    const { body: closed } = await session.close('Done');
    await Promise.all([out.ended, model.closed, waiting]);
    assert.deepEqual(out.controls, ['turn-complete 0 true Done', 'session-closed Done']);
    assert.equal(dropped.error?.message, 'The session was closed.');
    const { closedAt, closedReason } = (await session.close('Again')).body;
    assert.deepEqual([closedAt, closedReason], [closed.closedAt, 'Done']);

    const refusal = await session.tryAppend(submit('Late'));
    assert.deepEqual(
      [refusal.status, refusal.body.ok, refusal.body.code, refusal.body.closedReason],
      [409, false, 'session_closed', 'Done'],
    );
    assert.equal(refusal.headers.get('x-should-retry'), 'false');
    assertRefused(await session.tryAppend({}, { log: 'out' }), '409 session_closed');
    assertRefused(
      await create(createBody({ externalId: session.externalId })),
      '409 session_closed',
    );

    for (const headers of [{}, { 'last-event-id': String(out.numbers.at(-1)) }]) {
      const later = await LogTap.open(stack, session.id, headers);
      await later.ended;
      assert.equal(later.response.headers.get('x-session-settled'), 'true');
      assert.deepEqual(later.records, 'last-event-id' in headers ? [] : out.records);
    }
    assert.deepEqual(transcriptOf((await session.get('/transcript')).messages), [
      'user: Count',
      'assistant: One, ',
    ]);
    await until('its run has ended', async () => (await session.get()).currentRunId === null);
    assert.deepEqual([(await session.get('/status')).state, stack.model.all.length], ['closed', 1]);
  });

  it('puts nothing behind a close that races with its input', async () => {
    stack.model.answer(echo);
    const session = await newSession(stack);
    const appends = [1, 2, 3, 4, 5, 6].map((n) => session.tryAppend(submit(`m${n}`)));
    await Promise.all([session.close(), ...appends]);
    const accepted = (await Promise.all(appends)).filter(({ status }) => status === 200);
    assert.equal((await LogTap.whole(stack, session.id)).controls.at(-1), 'session-closed');
    assert.equal(
      (await LogTap.whole(stack, session.id, {}, { log: 'in' })).records.length,
      accepted.length,
    );
  });

  it('takes no input after it has expired, until a create gives it more time', async () => {
    const session = await newSession(stack, { expiresAt: '2020-01-01T00:00:00Z' });
    assertRefused(await session.tryAppend(submit('Hi')), '400 session_expired', /2020-01-01/);
    const chat = stack.chat('chat', session.externalId);
    await chat.say('Hi');
    assert.match(chat.error!.message, /session_expired/);
    await create(createBody({ externalId: session.externalId, expiresAt: null }));
    assert.equal(await session.append('text'), 0);
  });

  it('is listed by filters, newest first, page by page in both directions', async () => {
    const type = randomUUID();
    const fields = [
      { tags: ['red'] },
      { taskIdentifier: 'openai' },
      { expiresAt: '2020-01-01' },
      { triggerConfig: { basePayload: {}, tags: ['blue'] } },
      {},
    ];
    const sessions = [];
    for (const each of fields) sessions.push(await newSession(stack, { type, ...each }));
    await sessions[4]!.close();
    const list = async (query: string) => {
      const { body } = await call(stack, `GET ${SESSIONS}?filter[type]=other,${type}&${query}`);
      return {
        ...body.pagination,
        found: body.data.map(({ id }) => sessions.findIndex((session) => session.id === id)),
      };
    };

    const first = await list('page[size]=2');
    const second = await list(`page[size]=2&page[after]=${first.next}`);
    const third = await list(`page[size]=2&page[after]=${second.next}`);
    assert.deepEqual(
      [first.found, second.found, third.found, first.previous, third.next],
      [[4, 3], [2, 1], [0], undefined, undefined],
    );
    assert.deepEqual(await list(`page[size]=2&page[before]=${third.previous}`), second);
    assert.deepEqual(await list(`page[size]=2&page[before]=${second.previous}`), first);

    const at = (index: number) => Date.parse(sessions[index]!.created.createdAt);
    const filters = {
      'filter[tags]=red,blue': [3, 0],
      'filter[taskIdentifier]=openai': [1],
      'filter[status]=ACTIVE': [3, 1, 0],
      'filter[status]=CLOSED,EXPIRED': [4, 2],
      'filter[status]=ACTIVE&filter[tags]=red': [0],
      [`filter[externalId]=${sessions[2]!.externalId}`]: [2],
      [`filter[createdAt][from]=${at(1)}&filter[createdAt][to]=${at(3)}`]: [3, 2, 1],
      'filter[createdAt][period]=7d': [4, 3, 2, 1, 0],
      'filter[createdAt][period]=0.001s': [],
    };
    for (const [query, found] of Object.entries(filters))
      assert.deepEqual((await list(query)).found, found, query);
    for (const query of [
      'page[size]=101',
      `page[after]=${first.next}&page[before]=${first.next}`,
      'filter[status]=OPEN',
      'filter[createdAt][period]=soon',
    ])
      assertRefused(
        await call(stack, `GET ${SESSIONS}?${query}`),
        '400 invalid_request',
        /page\[|filter\[/,
      );
  });

  it('tells what it is doing, from its workflow', async () => {
    const session = await newSession(stack);
    const status = async () => {
      const { state, waitingFor, source } = await session.get('/status');
      return [state, waitingFor, source];
    };
    assert.deepEqual(await status(), ['idle', { kind: 'input' }, 'workflow']);
    await session.append(submit('Order'));
    const step = await stack.model.next();
    assert.deepEqual(await status(), ['running', { kind: 'model', step: 1 }, 'workflow']);
    step.toolCall('order', {}).toolCall('browser', {}, 'call_b').finish();
    const tool = await stack.tools.next();
    assert.deepEqual(await status(), ['running', { kind: 'tools', tools: ['order'] }, 'workflow']);
    tool.return('ordered');
    await LogTap.whole(stack, session.id);
    assert.deepEqual(await status(), [
      'waiting',
      { kind: 'answers', calls: [{ toolCallId: 'call_b', toolName: 'browser' }] },
      'workflow',
    ]);
  });

  it('outlives its runs, and lists them', async () => {
    stack.model.answer(echo);
    const session = await newSession(stack, { taskIdentifier: 'napper' });
    for (const [index, text] of ['one', 'two'].entries()) {
      await session.append(submit(text));
      await LogTap.whole(stack, session.id);
      // A turn may end before its run has begun.
      await until('the run has ended', async () => {
        const { data } = await session.get('/runs');
        return data.length > index && data[0].status !== 'RUNNING';
      });
      assert.equal((await session.get()).currentRunId, null);
    }
    const { state, source, turn } = await session.get('/status');
    assert.deepEqual([state, source, turn], ['idle', 'stored', 2]);
    const [newest, oldest, third] = (await session.get('/runs')).data;
    assert.deepEqual(
      [newest.status, oldest.id, third],
      ['COMPLETED', session.created.runId, undefined],
    );
    assert.equal((await session.get('/usage')).usage.totalTokens, 30);
  });
});
