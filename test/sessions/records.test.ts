import assert from 'node:assert/strict';
import { textOf, transcriptOf, userMessage } from '../support/chat.js';
import { LogTap } from '../support/logs.js';
import { echo, linesOf } from '../support/prompts.js';
import { assertRefused, call, newSession, submit } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

describe("a session's records", () => {
  const stack = useStack();

  it('give a transcript by pages, whose cursor is where its messages end', async () => {
    const session = await newSession(stack);
    assert.deepEqual(await session.get('/transcript'), { messages: [] });
    stack.model.answer(echo);
    for (const text of ['a', 'b']) await session.append(submit(text, text));
    const { numbers } = await LogTap.whole(stack, session.id);
    stack.model.answer(undefined);
    await session.append(submit('c', 'c'));
    const running = (await stack.model.next()).text('Half');

    const page = async (query: string) => {
      const { messages, nextCursor } = await session.get(`/transcript?${query}`);
      return [messages.map((message) => textOf(message)), nextCursor];
    };
    assert.deepEqual(await page(''), [['a', 're a', 'b', 're b', 'c'], undefined]);
    assert.deepEqual(await page('limit=3'), [['b', 're b', 'c'], 'b']);
    assert.deepEqual(await page('limit=2&before=b'), [['a', 're a'], undefined]);
    assert.deepEqual(await page('before=unknown'), [[], undefined]);

    const { cursors, messages } = await session.get('/transcript');
    assert.deepEqual(cursors, { lastOutEventId: String(numbers.at(-1)), lastInEventId: '1' });
    const { presignedUrl } = await session.get('/snapshot-url');
    const snapshot = await call(stack, `GET ${presignedUrl.slice(stack.url.length)}`, undefined, {
      credential: '',
    });
    assert.deepEqual(snapshot.body, { version: 1, messages, ...cursors });
    const rest = await LogTap.open(stack, session.id, { 'last-event-id': cursors.lastOutEventId });
    running.finish();
    await rest.seesControl('turn-complete 2');
    assert.equal(rest.text, 'Half');
  });

  it('are exported whole, and a new session goes on from their messages', async () => {
    const first = await newSession(stack, { taskIdentifier: 'anthropic', metadata: { a: 1 } });
    const chat = stack.chat('anthropic', first.externalId);
    stack.tools.answer((tool) => tool.return({ '$a.b': 1 }));
    stack.model.answer((step) => step.fail(400));
    await chat.say('Fails');
    stack.model.answer((step) => step.text('First try').finish());
    await chat.say('Order');
    stack.model.answer((step) =>
      (step.messages.at(-1)?.role === 'user'
        ? step.reasoning('Hm.').toolCall('order', {}).toolCall('order', '{bad')
        : step.text('Done')
      ).finish(),
    );
    await chat.regenerate();

    const exported = await first.get('/export');
    assert.deepEqual(exported.messages, await chat.settled());
    assert.deepEqual(transcriptOf(exported.replacedMessages), ['assistant: First try']);
    assert.deepEqual(
      [exported.session.metadata, exported.in.length, exported.turns.map(({ status }) => status)],
      [{ a: 1 }, 3, ['failed', 'completed', 'completed']],
    );
    assert.deepEqual(
      exported.out.map(({ data }) => data),
      (await LogTap.whole(stack, first.id)).data,
    );

    stack.model.answer(echo);
    const second = await newSession(stack, {
      taskIdentifier: 'anthropic',
      history: exported.messages,
    });
    const tab = await stack.chat('anthropic', second.externalId).reload();
    await tab.resumed;
    await Promise.all([tab.say('Thanks'), chat.say('Thanks')]);
    const [one, other] = stack.model.all.slice(-2);
    assert.deepEqual([one!.body, tab.messages.length], [other!.body, 6]);
    await tab.assertViewsAgree();
  });

  it('can begin with an imported history and a first message at once', async () => {
    stack.model.answer(echo);
    const history = [
      userMessage('Old question'),
      { id: 'r', role: 'assistant', parts: [{ type: 'text', text: 'Old answer' }] },
    ];
    const session = await newSession(stack, {
      history,
      triggerConfig: { basePayload: submit('New').payload },
    });
    await LogTap.whole(stack, session.id);
    assert.deepEqual(linesOf(stack.model.all[0]!), [
      'user: Old question',
      'assistant: Old answer',
      'user: New',
    ]);
    assert.deepEqual((await session.get('/transcript')).cursors, { lastOutEventId: '7' });
    assert.equal(await session.append(submit('Next')), 0);
    await LogTap.whole(stack, session.id);
  });

  it('are all removed by a delete, in the middle of a turn too', async function () {
    this.timeout(150_000);
    const session = await newSession(stack, { metadata: { secret: 1 } });
    const chat = stack.chat('chat', session.externalId);
    stack.model.answer((step) => step.text('Noted').finish());
    await chat.say('x'.repeat(300_000));
    stack.model.answer(undefined);
    await session.append({ note: 1 }, { log: 'out' });
    const out = await LogTap.open(stack, session.id);
    const broken = chat.say('Order');
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await stack.tools.next();
    const { _id: fileId } = (await stack.mongo
      .collection('content.files')
      .findOne({ 'metadata.sessionId': session.id }))!;

    assert.equal((await call(stack, `DELETE ${session.path}`)).status, 204);
    await Promise.all([out.ended, broken, until('the tool is aborted', () => tool.aborted)]);
    assert.equal(chat.status, 'error');
    const left = async (name: string, filter: object = { sessionId: session.id }) =>
      stack.mongo.collection(name).find(filter).toArray();
    assert.deepEqual(
      await Promise.all([
        left('inputs'),
        left('messages'),
        left('segments'),
        left('content.files', { 'metadata.sessionId': session.id }),
        left('content.chunks', { files_id: fileId }),
      ]),
      [[], [], [], [], []],
    );
    assert.deepEqual(Object.keys((await left('sessions'))[0]!).sort(), [
      '_id',
      'purgeAt',
      'sessionId',
      'tenant',
      'v',
    ]);
    assert.deepEqual(await stack.redis.keys(`*${session.id}*`), []);
    assertRefused(await call(stack, `DELETE ${session.path}`), '404 session_not_found');
    assertRefused(await session.tryAppend('x'), '404 session_not_found');
    assert.notEqual((await newSession(stack, { externalId: session.externalId })).id, session.id);

    await stack.mongo
      .collection('sessions')
      .updateOne({ sessionId: session.id }, { $set: { purgeAt: new Date() } });
    await until('the tombstone is gone', async () => (await left('sessions')).length === 0);
    const isGone = () =>
      stack.temporal.workflow
        .getHandle(session.id)
        .describe()
        .then(
          () => false,
          (error) => error.name === 'WorkflowNotFoundError',
        );
    await until('Temporal has deleted the run', isGone, 120_000);
  });
});
