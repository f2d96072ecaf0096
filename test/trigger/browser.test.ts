import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { auth, configure } from '@trigger.dev/sdk';
import { chat, defaultStorage } from '@trigger.dev/sdk/ai';
import { useBrowser } from '../page/support/browser.js';
import { assertTexts } from '../page/support/chat-page.js';
import { echo } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { useWebApp } from '../support/web-app.js';
import { allowOnly } from './allow-only.js';

describe('TriggerChatTransport under useChat, in a browser on another origin', () => {
  const stack = useStack();
  allowOnly(() => stack.url);
  before(() => configure({ baseURL: stack.url, secretKey: stack.key }));
  const app = useWebApp(new URL('app.tsx', import.meta.url), {
    // A token that is no good, so that the first append must meet a 401 and get another.
    start: async (params) => ({
      ...(await chat.createStartSessionAction('chat')(params)),
      publicAccessToken: 'stale',
    }),
    token: ({ chatId }) =>
      auth.createPublicToken({
        scopes: { read: { sessions: chatId }, write: { sessions: chatId } },
      }),
    transcript: chat.createLoadTranscriptAction(defaultStorage, { limit: 50 }),
  });
  const newTab = useBrowser(stack, () => app.url);

  it('renews its token, streams, resumes after a reload, stops, and goes on', async () => {
    const tab = await newTab();
    const chatId = randomUUID();
    const status = (expected: string) => assertTexts(tab.page.getByRole('status'), [expected]);
    await tab.page.goto(`${app.url}/?api=${stack.url}&chat=${chatId}`);
    await tab.send('Count');
    const step = (await stack.model.next()).text('One,');
    await tab.shows('Count', 'One,');

    await tab.page.reload();
    await tab.shows('Count', 'One,');
    step.text(' two').finish();
    await tab.shows('Count', 'One, two');
    await status('ready');

    await tab.send('More');
    const stopped = (await stack.model.next()).text('Three,');
    await tab.shows('Count', 'One, two', 'More', 'Three,');
    await tab.button('Stop').click();
    await Promise.all([stopped.closed, status('ready')]);
    stack.model.answer(echo);
    await tab.send('Last');
    await tab.shows('Count', 'One, two', 'More', 'Three,', 'Last', 're Last');
    await status('ready');

    await tab.page.reload();
    await status('ready');
    assert.deepEqual(
      JSON.parse(await tab.page.evaluate('JSON.stringify(messages)')),
      await stack.chat('chat', chatId).settled(),
    );
    tab.forgiveFailedRequests(/401/);
  });
});
