import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { useStack } from '../support/stack.js';
import { useBrowser } from './support/browser.js';
import { assertTexts } from './support/chat-page.js';

describe('chats on the page', () => {
  const stack = useStack();
  const newTab = useBrowser(stack);

  it('are listed newest first, and one keeps running while another is open', async () => {
    const tab = await newTab();
    await tab.open();
    await tab.send('About lamps');
    const lamps = (await stack.model.next()).text('Lamps are');
    await tab.shows('About lamps', 'Lamps are');

    await tab.button('New chat').click();
    await tab.pickAgent('anthropic');
    await tab.exchange('About chairs', 'Chairs are soft.');
    const links = tab.chatList.getByRole('link');
    await links.filter({ hasText: 'About chairs' }).waitFor();
    assert.match(await links.nth(0).innerText(), /^About chairs\s+anthropic/);
    assert.match(await links.nth(1).innerText(), /^About lamps\s+chat/);

    await links.nth(1).click();
    lamps.text(' bright.').finish();
    await tab.shows('About lamps', 'Lamps are bright.');
    await tab.page.goBack();
    await tab.shows('About chairs', 'Chairs are soft.');
    assert.equal(await links.nth(0).getAttribute('aria-current'), 'page');
  });

  it('load older messages on request, and keep them through the next turn', async () => {
    const chat = stack.chat('chat', `long/one?#${randomUUID()}`);
    const messages: string[] = [];
    stack.model.answer((call) => call.text('Noted.').finish());
    for (let number = 1; number <= 21; number++) {
      const message = {
        id: `m${number}`,
        role: 'user',
        parts: [{ type: 'text', text: `Fact ${number}` }],
      };
      await (await stack.fetch('/v1/ai-sdk/agents/chat/chats', { id: chat.id, message })).text();
      messages.push(`Fact ${number}`, 'Noted.');
    }

    const tab = await newTab();
    await tab.open(chat.id);
    await tab.shows(...messages.slice(2));
    await tab.button('Show older messages').click();
    await tab.shows(...messages);

    await tab.send('Last fact');
    await tab.turnEnds();
    await tab.shows(...messages, 'Last fact', 'Noted.');
    assert.equal(await tab.button('Show older messages').count(), 0);
  });

  it('answer waiting messages in their places', async () => {
    const { id } = stack.chat();
    for (const text of ['First', 'Second']) {
      const message = { id: text, role: 'user', parts: [{ type: 'text', text }] };
      await (await stack.fetch('/v1/ai-sdk/agents/chat/chats', { id, message })).body?.cancel();
    }
    const first = (await stack.model.next()).text('One');
    const tab = await newTab();
    await tab.open(id);
    await tab.shows('First', 'One');
    await assertTexts(tab.pending, ['Second Queued Steer']);

    first.finish();
    const second = (await stack.model.next()).text('Two');
    await tab.shows('First', 'One', 'Second', 'Two');
    second.finish();
    await tab.turnEnds();
  });

  it('fit a phone, with the list in a drawer', async () => {
    const tab = await newTab({
      viewport: { width: 360, height: 640 },
      isMobile: true,
      hasTouch: true,
    });
    await tab.open();
    await tab.exchange(
      'On a phone',
      `${'wide'.repeat(50)}\n\n\`\`\`\n${'code '.repeat(50)}\n\`\`\``,
    );
    await tab.reply.locator('pre').waitFor();
    assert.equal(await tab.log.evaluate((log) => log.scrollWidth), 360);
    assert.equal(await tab.chatList.count(), 0);

    await tab.button('Open menu').click();
    await tab.chatList.getByRole('link', { name: 'On a phone' }).waitFor();
    await tab.button('New chat').click();
    await assertTexts(tab.page.getByRole('heading'), ['New chat', 'Start a chat']);
  });
});
