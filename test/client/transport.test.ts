import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { Chat } from '@ai-sdk/react';
import { Everturn, EverturnChatTransport } from 'everturn/client';
import { markOf, plain, textOf, toolsOf } from '../support/chat.js';
import { echo } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { cuttingFetch } from './faulty-fetch.js';

describe('EverturnChatTransport', () => {
  const stack = useStack();
  const everturn = () => new Everturn({ baseUrl: stack.url, secretKey: stack.key });

  function chatWith(options = {}, id = randomUUID()) {
    const token = ({ chatId }) => everturn().chatToken({ agent: 'anthropic', chatId });
    const transport = new EverturnChatTransport({
      baseUrl: stack.url,
      agent: 'anthropic',
      token,
      ...options,
    });
    return Object.assign(new Chat({ id, transport }), { everturn: transport });
  }
  async function assertAsStored(chat: ReturnType<typeof chatWith>) {
    assert.deepEqual(
      [chat.error, plain(chat.messages)],
      [undefined, await stack.chat('anthropic', chat.id).settled()],
    );
  }

  it('sends only the new message, and regenerates and edits', async () => {
    stack.model.answer(echo);
    const bodies: { message: { id: string }; messages?: unknown; clientData: unknown }[] = [];
    const chat = chatWith({
      clientData: { page: 1 },
      fetch: cuttingFetch({
        onRequest: (_url, { body }) => body && bodies.push(JSON.parse(body as string)),
      }),
    });
    await chat.sendMessage({ text: 'one' });
    await chat.sendMessage({ text: 'two' }, { body: { clientData: { page: 2 } } });
    assert.deepEqual(
      bodies.map(({ message, messages, clientData }) => [message.id, messages, clientData]),
      [
        [chat.messages[0]!.id, undefined, { page: 1 }],
        [chat.messages[2]!.id, undefined, { page: 2 }],
      ],
    );
    await chat.regenerate();
    await chat.sendMessage({ text: 'one, edited', messageId: chat.messages[0]!.id });
    assert.deepEqual(
      [chat.messages.length, textOf(chat.lastMessage), stack.model.all.length],
      [2, 're one, edited', 4],
    );
    await assertAsStored(chat);
  });

  it('ends with the same message wherever its connection breaks or closes early', async () => {
    stack.tools.answer((tool) => tool.return('ordered'));
    stack.model.answer((step) =>
      (step.messages.length === 1
        ? step
            .reasoning('Hm, ')
            .reasoning('yes.')
            .text('I ')
            .text('will.')
            .toolCall('order', { n: 1 })
        : step.text('Do').text('ne')
      ).finish(),
    );
    const cuts = [...Array(32).keys()].map((frames) => ({
      firstAfterFrames: frames,
      cleanly: frames % 2 === 0,
    }));
    await Promise.all(
      [...cuts, { afterBatches: 1, cleanly: true }].map(async (cut) => {
        let requests = 0;
        const chat = chatWith({ fetch: cuttingFetch({ ...cut, onRequest: () => requests++ }) });
        await chat.sendMessage({ text: 'Order' });
        await assertAsStored(chat);
        assert.equal(textOf(chat.lastMessage), 'I will.Done');
        if ('firstAfterFrames' in cut)
          assert.ok(
            requests === 2 || (requests === 1 && cut.firstAfterFrames > 20),
            `${requests} requests`,
          );
      }),
    );
    assert.equal(stack.tools.all.length, cuts.length + 1);
  });

  it('continues a reply after an approval, across broken connections', async () => {
    stack.tools.answer((tool) => tool.return('paid'));
    stack.model.answer((step) =>
      (step.messages.length === 1
        ? step.text('Paying.').toolCall('guarded', {})
        : step.text('Paid')
      ).finish(),
    );
    const chat = chatWith({ fetch: cuttingFetch({ afterBatches: 1 }) });
    await chat.sendMessage({ text: 'Pay' });
    await chat.addToolApprovalResponse({
      id: toolsOf(chat.lastMessage)[0]!.approval!.id,
      approved: true,
    });
    await chat.sendMessage();
    assert.equal(textOf(chat.lastMessage), 'Paying.Paid');
    await assertAsStored(chat);
  });

  it('only detaches at an abort, and then neither reconnects nor stops', async () => {
    let requests = 0;
    const chat = chatWith({ fetch: (url, init) => (requests++, fetch(url, init)) });
    const done = chat.sendMessage({ text: 'Count' });
    const step = (await stack.model.next()).text('One, ');
    await until('text shows', () => textOf(chat.lastMessage) === 'One, ');
    await Promise.all([chat.stop(), done]);
    const { id } = await everturn().sessions.retrieve(chat.id);
    await until(
      'the API has no reader',
      async () => (await stack.redis.pubsub('CHANNELS', `*${id}*`)).length === 0,
    );
    step.text('two').finish();
    const [, stored] = await stack.chat('anthropic', chat.id).settled();
    assert.deepEqual(
      [textOf(stored), markOf(stored), textOf(chat.lastMessage), requests],
      ['One, two', undefined, 'One, ', 1],
    );
  });

  it('preloads, resumes, and stops on the server', async () => {
    const chat = chatWith();
    await chat.everturn.preload(chat.id);
    assert.deepEqual(
      [(await everturn().sessions.status(chat.id)).source, stack.model.all],
      ['workflow', []],
    );
    const done = chat.sendMessage({ text: 'Count' });
    const step = (await stack.model.next()).text('One, ');
    const tab = chatWith({}, chat.id);
    tab.messages = chat.messages.slice(0, 1);
    const resumed = tab.resumeStream();
    await until('text shows', () => textOf(tab.lastMessage) === 'One, ');
    assert.equal(await tab.everturn.stop(chat.id), true);
    await Promise.all([done, resumed, step.closed]);
    for (const each of [chat, tab]) await assertAsStored(each);
  });

  it('reports a server that is away, and goes on when it is back', async () => {
    const api = await stack.extraApi();
    const states: string[] = [];
    const chat = chatWith({ baseUrl: api.url, onConnectionChange: (state) => states.push(state) });
    const done = chat.sendMessage({ text: 'Count' });
    const step = (await stack.model.next()).text('One, ');
    await until('text shows', () => textOf(chat.lastMessage) === 'One, ');
    await api.kill();
    step.text('two').finish();
    await until('it says so', () => states.includes('reconnecting'));
    assert.equal(chat.status, 'streaming');
    await stack.extraApi({}, Number(new URL(api.url).port));
    await done;
    assert.deepEqual(states, ['connected', 'reconnecting', 'connected']);
    await assertAsStored(chat);
  });
});
