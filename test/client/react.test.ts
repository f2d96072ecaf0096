import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { Everturn } from 'everturn/client';
import { useBrowser } from '../page/support/browser.js';
import { assertTexts, type ChatPage } from '../page/support/chat-page.js';
import { echo } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { useWebApp } from '../support/web-app.js';

describe('useEverturnChat', () => {
  const stack = useStack();
  const everturn = () => new Everturn({ baseUrl: stack.url, secretKey: stack.key });
  let tokens = 0;
  const app = useWebApp(new URL('app.tsx', import.meta.url), {
    token: ({ chatId, readOnly, expiresIn }) => (
      tokens++,
      everturn().chatToken({ agent: 'chat', chatId, expiresIn, readOnly: readOnly !== undefined })
    ),
  });
  const newTab = useBrowser(stack, () => app.url);

  const status = (tab: ChatPage, expected: string) =>
    assertTexts(tab.page.getByRole('status'), [expected]);
  async function open(chatId: string, more = '') {
    const tab = await newTab();
    await tab.page.goto(`${app.url}/?api=${stack.url}&chat=${chatId}${more}`);
    await tab.page
      .getByRole('status')
      .filter({ hasText: /connected/ })
      .waitFor();
    return tab;
  }
  async function assertShowsHistory(tab: ChatPage, chatId: string) {
    const stored = await stack.chat('chat', chatId).settled();
    const shown = async () => JSON.parse(await tab.page.evaluate('JSON.stringify(messages)'));
    await until(
      'the tab has caught up',
      async () => JSON.stringify(await shown()) === JSON.stringify(stored),
      10_000,
    ).catch(() => {});
    assert.deepEqual(await shown(), stored);
  }

  it("keeps a read-only viewer in step with another device's message, approval and continuation", async () => {
    const chatId = randomUUID();
    const [sender, viewer] = [await open(chatId), await open(chatId, '&readOnly')];
    await sender.send('Pay');
    const first = (await stack.model.next()).text('Paying.');
    await viewer.shows('Pay', 'Paying.');
    first.toolCall('guarded', { amount: 5 }).finish();
    await viewer.shows('Pay', 'Paying.Approve');

    await sender.button('Approve').click();
    const tool = await stack.tools.next();
    await status(viewer, 'streaming connected');
    await viewer.shows('Pay', 'Paying.[input-available]');
    tool.return('paid');
    const second = (await stack.model.next()).text('Paid,');
    await sender.shows('Pay', 'Paying.[output-available]Paid,');
    await sender.page.close();
    second.text(' thanks.').finish();

    await viewer.shows('Pay', 'Paying.[output-available]Paid, thanks.');
    await assertShowsHistory(viewer, chatId);
    assert.deepEqual([stack.model.all.length, stack.tools.all.length], [2, 1]);
    await viewer.send('May I?');
    await viewer.page
      .getByRole('status')
      .filter({ hasText: /^error .*lacks the scope write/ })
      .waitFor();
    viewer.forgiveFailedRequests(/403/);
  });

  it('loads the history, resumes after a reload, and stops on the server for every tab', async () => {
    const chatId = randomUUID();
    stack.model.answer(echo);
    await stack.chat('chat', chatId).say('Earlier');
    stack.model.answer(undefined);
    const [tab, other] = [await open(chatId), await open(chatId)];
    await tab.send('Count');
    const step = (await stack.model.next()).text('One,');
    await tab.page.reload();
    await tab.shows('Earlier', 're Earlier', 'Count', 'One,');
    await tab.button('Stop').click();
    await step.closed;
    for (const each of [tab, other]) {
      await status(each, 'ready connected');
      await assertShowsHistory(each, chatId);
    }
    await everturn().sessions.close(chatId);
    await status(other, 'ready connected closed');
  });

  it("answers a browser's tool and goes on, with no further settings", async () => {
    const chatId = randomUUID();
    stack.model.answer((step) =>
      (step.messages.length === 1 ? step.toolCall('browser', {}) : step.text('Seen')).finish(),
    );
    const tab = await open(chatId);
    await tab.send('Click');
    await tab.shows('Click', '[output-available]Seen');
    await assertShowsHistory(tab, chatId);
    await status(tab, 'ready connected');
    assert.equal(stack.model.all[1]?.messages[2]?.toolResults[0]?.text, 'clicked');
  });

  it('renews a token that expires in the middle of a reply, unnoticed', async () => {
    const tab = await open(randomUUID(), '&expiresIn=2s');
    await tab.send('Count');
    const step = (await stack.model.next()).text('One,');
    await tab.shows('Count', 'One,');
    const before = tokens;
    await until('it has asked for another token', () => tokens > before);
    step.text(' two').finish();
    await tab.shows('Count', 'One, two');
    await status(tab, 'ready connected');
    assert.deepEqual(await tab.page.evaluate('connections'), ['connecting', 'connected']);
    await tab.page.close();
    tab.forgiveFailedRequests(/401|ERR_INCOMPLETE_CHUNKED_ENCODING/);
  });

  it('gets the whole stored reply when it wakes after the stream has expired', async () => {
    const chatId = randomUUID();
    const tab = await open(chatId, '&expiresIn=2s');
    await tab.send('Count');
    const step = (await stack.model.next()).text('One,');
    await tab.shows('Count', 'One,');
    // The token's end breaks the stream, and no new request gets through.
    await tab.page.route(`${stack.url}/**`, (route) => route.abort('internetdisconnected'));
    await status(tab, 'streaming reconnecting');

    step.text(' two').finish();
    await stack.chat('chat', chatId).settled();
    const { id: sessionId } = await everturn().sessions.retrieve(chatId);
    await stack.mongo.collection('segments').deleteMany({ sessionId });
    await stack.redis.del(await stack.redis.keys(`*${sessionId}*`));
    await tab.page.unrouteAll();
    await tab.shows('Count', 'One, two');
    await status(tab, 'ready connected');
    await tab.page.close();
    tab.forgiveFailedRequests(/401|net::ERR_/);
  });
});
