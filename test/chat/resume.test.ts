import assert from 'node:assert/strict';
import { plain, TestChat, textOf, toolsOf } from '../support/chat.js';
import { outKeyOf } from '../support/inspect.js';
import { echo } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

describe('resuming', () => {
  const stack = useStack();

  it('finds nothing to resume in a chat that is new or idle', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    const resume = async () =>
      (await stack.fetch(`/v1/ai-sdk/agents/chat/chats/${chat.id}/stream`)).status;
    assert.equal(await resume(), 204);
    await chat.say('Hi');
    assert.equal(await resume(), 204);
  });

  it('goes on to the end of a reply whose tab has closed', async () => {
    const words = Array.from({ length: 100 }, (_, index) => `${index} `);
    const chat = stack.chat();
    void chat.say('Count');
    const call = await stack.model.next();
    for (const word of words.slice(0, 10)) call.text(word);
    await chat.sees('9 ');
    await chat.stop();

    for (const word of words.slice(10)) call.text(word);
    call.finish();
    assert.equal(textOf((await chat.settled())[1]), words.join(''));
  });

  it('gives the same message to a reload at every point of a reply', async () => {
    const chat = stack.chat('anthropic');
    const tabs: Awaited<ReturnType<TestChat['reload']>>[] = [];
    let seen = 0;
    const thenReload = async (action: () => unknown) => {
      await action();
      await until('the next chunk is shown', () => chat.chunks.length > seen);
      seen = chat.chunks.length;
      const tab = await chat.reload();
      await tab.seesChunk('start');
      tabs.push(tab);
    };

    const done = chat.say('Order tea');
    const first = await stack.model.next();
    await thenReload(() => {});
    await thenReload(() => first.reasoning('They want '));
    await thenReload(() => first.reasoning('tea.'));
    await thenReload(() => first.endReasoning().text('One moment.'));
    await thenReload(() => first.toolCall('order', { item: 'tea' }));
    first.finish();
    await thenReload(async () => (await stack.tools.next()).return('ordered'));
    const second = await stack.model.next();
    await thenReload(() => second.text('It is '));
    await thenReload(() => second.text('done.'));
    second.finish();

    await Promise.all([done, ...tabs.map(({ resumed }) => resumed)]);
    for (const tab of tabs) assert.deepEqual([tab.status, tab.chunks], ['ready', chat.chunks]);
    await chat.assertViewsAgree(...tabs);
  });

  it('shows nothing twice in a tab that holds part of the reply, or the reply before it', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    await chat.say('one');
    const behind = await chat.reload();
    await behind.resumed;

    stack.model.answer(undefined);
    void chat.say('two');
    const call = (await stack.model.next()).reasoning('Hm.').text('Half');
    await chat.sees('Half');
    await chat.stop();
    const resumed = [chat.resumeStream(), behind.resumeStream()];
    await behind.sees('Half');
    await until('the first tab is back', () => chat.status === 'streaming');
    call.text(' and half').finish();
    await Promise.all(resumed);

    await chat.assertViewsAgree();
    assert.deepEqual(plain(behind.messages), plain(chat.messages).toSpliced(2, 1));
  });

  it('gives the whole stored reply to a repeated send after the log has gone', async () => {
    stack.tools.answer((call) => call.return({ number: 7 }));
    stack.model.answer((call) =>
      (call.messages.length === 1
        ? call.reasoning('Hm.').toolCall('order', {})
        : call.text('Done')
      ).finish(),
    );
    const chat = stack.chat('anthropic');
    await chat.say('Order');
    const key = await outKeyOf(chat);
    assert.equal(await stack.redis.del(key, `${key}:meta`), 2);

    const late = stack.chat('anthropic', chat.id);
    await late.sendMessage(chat.messages[0]);
    assert.equal(toolsOf(late.reply)[0]?.state, 'output-available');
    assert.equal(stack.model.all.length, 2);
    await chat.assertViewsAgree(late);
  });
});
