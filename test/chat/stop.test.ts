import assert from 'node:assert/strict';
import { chunksOf, markOf, textOf, toolsOf, transcriptOf, userMessage } from '../support/chat.js';
import { workflowOf } from '../support/inspect.js';
import { echo, linesOf } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

const SEND = '/v1/ai-sdk/agents/chat/chats';

describe('stop', () => {
  const stack = useStack();

  it('aborts the model within 1 s, and keeps what was shown for the user and the model', async () => {
    const other = await stack.startApi();
    const chat = stack.chat();
    const done = chat.say('Count');
    const call = (await stack.model.next()).text('One, ');
    const tab = await chat.reload(other.url);
    call.text('two, three');
    await tab.sees('three');

    const stopping = tab.pressStop();
    await until('the request is aborted', () => call.isClosed, 1_000);
    assert.deepEqual(await stopping, { stopped: true });
    await Promise.all([done, tab.resumed]);
    assert.deepEqual(
      [chat.text, markOf(chat.reply)?.status, chat.status],
      ['One, two, three', 'stopped', 'ready'],
    );
    assert.equal(chat.chunks.at(-1)?.type, 'abort');
    await chat.assertViewsAgree(tab);

    stack.model.answer(echo);
    await chat.say('Go on');
    assert.deepEqual(linesOf(stack.model.all[1]!), [
      'user: Count',
      'assistant: One, two, three',
      'user: Go on',
    ]);
    await other.kill();
  });

  it('keeps a finished result and interrupts the tool that still runs', async () => {
    const chat = stack.chat('anthropic');
    const done = chat.say('Order');
    (await stack.model.next()).toolCall('order', { n: 1 }).toolCall('lookup', { n: 2 }).finish();
    const calls = [await stack.tools.next(), await stack.tools.next()];
    calls.find(({ name }) => name === 'order')!.return('ordered');
    await chat.seesChunk('tool-output-available');
    await chat.pressStop();
    await done;
    await until(
      'the tool sees the abort',
      () => calls.find(({ name }) => name === 'lookup')!.aborted,
      1_000,
    );

    const [finished, interrupted] = toolsOf(chat.reply);
    assert.equal(finished?.output, 'ordered');
    assert.match(interrupted!.errorText!, /interrupted/);
    stack.model.answer(echo);
    await chat.say('hello');
    assert.deepEqual(
      [chat.text, stack.model.all.length, stack.tools.all.length],
      ['re hello', 2, 2],
    );
    assert.equal(stack.model.all[1]?.messages[2]?.toolResults.length, 2);
    await chat.assertViewsAgree();
  });

  for (const agent of ['anthropic', 'openai']) {
    it(`never runs the calls of a step that it cuts, whole or half written (${agent})`, async () => {
      const chat = stack.chat(agent);
      const done = chat.say('Order');
      (await stack.model.next())
        .reasoning('Two.')
        .endReasoning()
        .toolCall('order', {})
        .partialToolCall('lookup', '{"item":"te');
      await until('both calls show', () => toolsOf(chat.reply).length === 2);
      await chat.pressStop();
      await done;
      assert.deepEqual(
        toolsOf(chat.reply).map(({ state }) => state),
        ['output-error', 'output-error'],
      );

      stack.model.answer(echo);
      await chat.say('hello');
      assert.deepEqual([chat.text, stack.tools.all], ['re hello', []]);
      await chat.assertViewsAgree();
    });

    it(`leaves cut reasoning in the history and out of later prompts (${agent})`, async () => {
      const chat = stack.chat(agent);
      const done = chat.say('Think');
      (await stack.model.next()).reasoning('Let me see');
      await chat.sees('Let me see', 'reasoning');
      await chat.pressStop();
      await done;

      stack.model.answer(echo);
      await chat.say('one');
      await chat.say('two');
      assert.deepEqual(linesOf(stack.model.all[2]!), [
        'user: Think',
        'user: one',
        'assistant: re one',
        'user: two',
      ]);
      assert.equal(textOf(chat.messages[1], 'reasoning'), 'Let me see');
      await chat.assertViewsAgree();
    });
  }

  it('ends a turn that has shown nothing yet, with no late reply', async () => {
    const chat = stack.chat();
    const response = await stack.fetch(SEND, { id: chat.id, message: userMessage('Hi') });
    assert.deepEqual(await chat.pressStop(), { stopped: true });
    assert.deepEqual(
      (await chunksOf(response)).map(({ type }) => type),
      ['start', 'message-metadata', 'abort'],
    );

    stack.model.answer(echo);
    await chat.say('again');
    const stored = await chat.settled();
    assert.deepEqual(transcriptOf(stored), [
      'user: Hi',
      'assistant: ',
      'user: again',
      'assistant: re again',
    ]);
    assert.equal(markOf(stored[1])?.status, 'stopped');
  });

  it('hits only its own turn, when idle, repeated or delivered again', async () => {
    const chat = stack.chat();
    assert.deepEqual(await chat.pressStop(), { stopped: false });
    const first = chat.say('one');
    await stack.model.next();
    await chat.pressStop();
    await first;
    assert.deepEqual(await chat.pressStop(), { stopped: false });

    const second = chat.say('two');
    const call = (await stack.model.next()).text('Still ');
    assert.deepEqual(await chat.pressStop({ messageId: chat.messages[0]!.id }), { stopped: false });
    const workflow = await workflowOf(stack, chat);
    await workflow.signal('in', { turn: 0, stop: true });
    await workflow.query('status');
    call.text('here').finish();
    await second;
    assert.deepEqual([chat.text, chat.reply?.metadata], ['Still here', undefined]);
  });

  it('can name a waiting message, and leaves the running one alone', async () => {
    const chat = stack.chat();
    const first = chat.say('one');
    const call = await stack.model.next();
    const waiting = await stack.fetch(SEND, { id: chat.id, message: userMessage('two', 'second') });
    assert.deepEqual(await chat.pressStop({ messageId: 'second' }), { stopped: true });
    echo(call);
    await first;
    assert.equal((await chunksOf(waiting)).at(-1)?.type, 'abort');
    assert.deepEqual([chat.text, stack.model.all.length], ['re one', 1]);
  });

  it('does not wait for the back-off of a retry', async () => {
    const chat = stack.chat();
    const done = chat.say('Hi');
    (await stack.model.next()).fail(429, { headers: { 'retry-after': '300' } });
    await chat.seesChunk('data-everturn-retry');
    await chat.pressStop();
    await done;
    assert.deepEqual([markOf(chat.reply)?.status, stack.model.all.length], ['stopped', 1]);
  });
});
