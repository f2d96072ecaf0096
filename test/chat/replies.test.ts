import assert from 'node:assert/strict';
import { markOf, plain, toolsOf, transcriptOf } from '../support/chat.js';
import { useStack } from '../support/stack.js';

describe('a reply', () => {
  const stack = useStack();

  it('streams as the model writes it, and is stored', async () => {
    const chat = stack.chat();
    const done = chat.say('Hello');
    const call = await stack.model.next();
    assert.equal(call.system, 'Help with orders.');
    call.text('Good ');
    await chat.sees('Good ');
    call.text('day').finish();
    await done;

    assert.deepEqual(
      chat.chunks.map(({ type }) => type),
      [
        'start',
        'start-step',
        'text-start',
        'text-delta',
        'text-delta',
        'text-end',
        'finish-step',
        'finish',
      ],
    );
    assert.deepEqual(transcriptOf(chat.messages), ['user: Hello', 'assistant: Good day']);
    assert.equal(chat.reply?.metadata, undefined);
    await chat.assertViewsAgree();
  });

  for (const agent of ['chat', 'openai', 'anthropic']) {
    it(`keeps reasoning, a tool call and their provider data for later prompts (${agent})`, async () => {
      const chat = stack.chat(agent);
      const done = chat.say('Order tea');
      (await stack.model.next())
        .reasoning('They want tea.')
        .endReasoning()
        .toolCall('order', { item: 'tea' })
        .finish();
      const order = await stack.tools.next();
      assert.deepEqual(
        [order.input, order.roles, order.chatId],
        [{ item: 'tea' }, ['user'], chat.id],
      );
      order.return({ number: 7 });
      const second = await stack.model.next();
      second.text('It is order 7.').finish();
      await done;

      assert.deepEqual(
        chat.reply?.parts.map(({ type }) => type),
        ['step-start', 'reasoning', 'tool-order', 'step-start', 'text'],
      );
      assert.equal(second.messages[1]?.reasoning[0]?.text, 'They want tea.');
      assert.equal(second.messages[2]?.toolResults[0]?.text, '{"number":7}');

      stack.model.answer((call) => call.text('Bye').finish());
      await chat.say('Thanks');
      assert.deepEqual(stack.model.all.at(-1)?.messages.slice(0, 3), second.messages);
      await chat.assertViewsAgree();
    });
  }

  it('keeps sources and files, from a model in the same process', async () => {
    const chat = stack.chat('painter');
    await chat.say('Paint');
    assert.deepEqual(plain(chat.reply?.parts), [
      { type: 'step-start' },
      { type: 'source-url', sourceId: 's1', url: 'https://example.com/a', title: 'A' },
      { type: 'source-document', sourceId: 's2', mediaType: 'text/plain', title: 'B' },
      { type: 'file', mediaType: 'image/png', url: 'data:image/png;base64,AAAA' },
    ]);
    await chat.assertViewsAgree();
  });

  it("is asked for with the agent's call settings", async () => {
    stack.model.answer((call) => call.text('Yes').finish());
    await stack.chat('tuned').say('Hello');
    const { body, headers, toolNames } = stack.model.all[0]!;
    const { temperature, max_tokens } = body as Record<string, unknown>;
    assert.deepEqual(
      [temperature, max_tokens, headers['x-team'], toolNames],
      [0.25, 77, 'orders', ['order', 'lookup']],
    );
  });

  it('ends after 20 steps by default', async () => {
    stack.model.answer((call) => call.toolCall('order', {}).finish());
    stack.tools.answer((call) => call.return('ok'));
    const chat = stack.chat();
    await chat.say('Loop');
    assert.deepEqual([stack.model.all.length, stack.tools.all.length], [20, 20]);
    assert.deepEqual(chat.chunks.at(-1), { type: 'finish', finishReason: 'tool-calls' });
    assert.ok(toolsOf(chat.reply).every(({ state }) => state === 'output-available'));
    await chat.assertViewsAgree();
  });

  it('ends when stopWhen sees a call or a result that it waits for', async () => {
    const outputs = ['more', 'enough', 'more', 'ordered'];
    stack.tools.answer((call) => call.return(outputs.shift()));
    stack.model.answer((call) =>
      call.toolCall(outputs.length === 1 ? 'order' : 'lookup', {}).finish(),
    );
    const chat = stack.chat('tuned');
    await chat.say('First');
    assert.equal(stack.model.all.length, 2);
    await chat.say('Second');
    assert.equal(stack.model.all.length, 4);
  });

  it("fails with an error chunk when the author's code throws, and the chat goes on", async () => {
    stack.tools.answer((call) => call.return('ok'));
    stack.model.answer((call) => call.toolCall('order', {}).finish());
    const chat = stack.chat('broken');
    await chat.say('First');
    assert.equal(chat.chunks.at(-1)?.type, 'error');
    assert.equal(markOf(chat.reply)?.error?.code, 'agent_failed');

    stack.model.answer((call) => call.text('Fine').finish());
    await chat.say('Second');
    assert.equal(chat.text, 'Fine');
    await chat.assertViewsAgree();
  });
});
