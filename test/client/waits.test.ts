import assert from 'node:assert/strict';
import { textOf } from '../support/chat.js';
import { calling, clientOf, useWaitsStack } from '../waits/kit.js';
import { openTab } from './open-tab.js';

describe('a live chat with waits', () => {
  const stack = useWaitsStack();
  const lastText = ({ messages }) => textOf(messages.at(-1));

  it('says that its reply waits, takes a message, and shows the result that comes later', async () => {
    const chat = stack.chat('strict');
    const tab = openTab(stack, chat.id, { agent: 'strict' });
    void tab.sendMessage({ text: calling(['sleep', { span: '3d' }]) });
    await tab.has(({ waiting, status }) => [waiting, status], [true, 'streaming']);
    await tab.sendMessage({ text: 'Hello?' });
    await tab.has((view) => [view.waiting, lastText(view)], [false, 're Hello?']);
    const waits = clientOf(stack).waits(chat.id);
    await waits.wake((await waits.list())[0]!.id);
    await tab.has((view) => /^re .*woken/.test(lastText(view)), true);
    await tab.showsHistory();
    assert.deepEqual(tab.errors, []);
  });

  it("runs the browser's tools for a turn that no client has sent", async () => {
    const chat = stack.chat('waiter');
    await chat.say('Hi');
    let runs = 0;
    const onToolCall = ({ toolCall: { toolCallId } }) =>
      void tab.addToolOutput({ tool: 'browser', toolCallId, output: ++runs });
    const tab = openTab(stack, chat.id, { agent: 'waiter', onToolCall });
    await tab.loaded;
    await clientOf(stack)
      .schedules(chat.id)
      .create({ text: calling(['browser']), in: 0 });
    await tab.has(lastText, 'got 1');
    assert.equal(runs, 1);
  });
});
