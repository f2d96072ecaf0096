import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { markOf, toolsOf, transcriptOf } from '../support/chat.js';
import { echo } from '../support/prompts.js';
import { newSession } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { openTab } from './open-tab.js';

describe('the chat behind useEverturnChat', () => {
  const stack = useStack();

  const open = (chatId: string, options = {}) => openTab(stack, chatId, options);

  it("runs a browser's tool in the tab that asked, or in one that opens later, and never a server's", async () => {
    stack.tools.answer((tool) => tool.return('ordered'));
    stack.model.answer((step) =>
      (step.messages.length === 1
        ? step.toolCall('order', {}).toolCall('browser', {})
        : step.text('Seen')
      ).finish(),
    );
    const { externalId } = await newSession(stack);
    const offered: string[] = [];
    const noting = (name: string) => ({
      onToolCall: ({ toolCall }) => void offered.push(`${name} ${toolCall.toolName}`),
    });
    const [sender, watcher] = [
      open(externalId, noting('sender')),
      open(externalId, noting('watcher')),
    ];
    await Promise.all([sender.loaded, watcher.loaded]);
    await sender.sendMessage({ text: 'Go' });
    await until('the sender has the call', () => offered.length > 0);
    sender.detach();

    const reloaded = open(externalId, {
      onToolCall: ({ toolCall: { toolCallId } }) =>
        reloaded.addToolOutput({ tool: 'browser', toolCallId, output: 'clicked' }),
    });
    await watcher.shows('user: Go', 'assistant: Seen');
    assert.deepEqual([offered, reloaded.errors, watcher.errors], [['sender browser'], [], []]);
  });

  it('stops a reply in the tick of its send, and sends no answer after a stop', async () => {
    const live = open(randomUUID());
    const first = live.sendMessage({ text: 'one' });
    assert.deepEqual(
      [await live.stop(), await first, markOf(live.view().messages.at(-1))?.status],
      [true, undefined, 'stopped'],
    );

    stack.model.answer((step) => step.toolCall('guarded', {}).toolCall('order', {}).finish());
    const second = live.sendMessage({ text: 'two' });
    await stack.tools.next();
    const approval = await until(
      'it asks',
      () => toolsOf(live.view().messages.at(-1))[0]?.approval,
    );
    live.addToolApprovalResponse({ id: approval!.id, approved: true });
    await Promise.all([live.stop(), second]);
    assert.deepEqual([live.errors, live.view().status, stack.tools.all.length], [[], 'ready', 1]);
  });

  it('shows the history and each reply in its place when it sends early and often, and detaches from all', async () => {
    const earlier = stack.chat();
    stack.model.answer(echo);
    await earlier.say('old');
    stack.model.answer(undefined);
    let accepted = 0;
    const live = open(earlier.id, { onSent: () => accepted++ });
    stack.worker.signal('SIGSTOP');
    stack.afterTest(() => stack.worker.signal('SIGCONT'));
    const sent = [live.sendMessage({ text: 'one' })];
    await until('the first is accepted', () => accepted === 1);
    sent.push(live.sendMessage({ text: 'two' }));
    stack.worker.signal('SIGCONT');
    const step = (await stack.model.next()).text('Half');
    await live.shows('user: old', 'assistant: re old', 'user: one', 'assistant: Half', 'user: two');

    await until('both are accepted', () => accepted === 2);
    live.detach();
    await Promise.all(sent);
    stack.model.answer(echo);
    step.finish();
    assert.equal((await earlier.settled()).length, 6);
  });

  it('keeps a message that was not taken, and drops the error of one that was', async () => {
    stack.model.answer(echo);
    let fault: 'before' | 'after' | undefined = 'before';
    const faulty = async (url: string, init: RequestInit) => {
      if (init.method !== 'POST' || !fault) return fetch(url, init);
      if (fault === 'after') await (await fetch(url, init)).text();
      throw new TypeError('fetch failed');
    };
    const live = open((await newSession(stack)).externalId, { fetch: faulty, maxRetries: 0 });
    await live.sendMessage({ text: 'one' });
    await live.loaded;
    assert.deepEqual(
      [live.view().status, transcriptOf([live.view().unsent!])],
      ['error', ['user: one']],
    );
    fault = undefined;
    await live.resend();
    fault = 'after';
    await live.sendMessage({ text: 'two' });
    await live.shows('user: one', 'assistant: re one', 'user: two', 'assistant: re two');
    assert.deepEqual([live.view().status, live.view().unsent], ['ready', undefined]);
  });

  it("connects by itself once the app's token route is back", async () => {
    const { externalId, token } = await newSession(stack);
    let down = true;
    const live = open(externalId, {
      maxRetries: 0,
      token: () => (down ? Promise.reject(new Error('The app is down.')) : token),
    });
    await live.loaded;
    assert.deepEqual(
      [live.view().connection, live.view().error?.message],
      ['disconnected', 'The app is down.'],
    );
    down = false;
    await until(
      'it has connected',
      () => live.view().connection === 'connected' && !live.view().error,
    );
  });
});
