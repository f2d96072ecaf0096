import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { Chat } from '@ai-sdk/react';
import { auth, configure, sessions } from '@trigger.dev/sdk';
import { chat as triggerChat, defaultStorage } from '@trigger.dev/sdk/ai';
import { AgentChat, TriggerChatTransport } from '@trigger.dev/sdk/chat';
import { lastAssistantMessageIsCompleteWithApprovalResponses } from 'ai';
import { plain, textOf, toolsOf, transcriptOf } from '../support/chat.js';
import { echo, linesOf } from '../support/prompts.js';
import { call, SESSIONS, submit } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { allowOnly } from './allow-only.js';

describe("Trigger.dev's SDK", () => {
  const stack = useStack();
  allowOnly(() => stack.url);
  before(() => configure({ baseURL: stack.url, secretKey: stack.key }));

  const start = (fields = {}) =>
    sessions.start({
      type: 'chat.agent',
      taskIdentifier: 'chat',
      externalId: `a/b ${randomUUID()}`,
      triggerConfig: { basePayload: {} },
      ...fields,
    });
  const tokenFor = (id: string, expirationTime?: string) =>
    auth.createPublicToken({
      scopes: { read: { sessions: id }, write: { sessions: id } },
      expirationTime,
    });

  function transportChat(options = {}, init = {}) {
    const id = randomUUID();
    const transport = new TriggerChatTransport({
      task: 'chat',
      baseURL: stack.url,
      accessToken: ({ chatId }) => tokenFor(chatId),
      startSession: triggerChat.createStartSessionAction('chat'),
      ...options,
    });
    return Object.assign(new Chat({ id, transport, ...init }), { trigger: transport });
  }

  it('starts, reads, updates, lists and closes sessions', async () => {
    const type = randomUUID();
    const expiresAt = new Date('2099-01-01');
    const made = [
      await start({ type, tags: ['a'], metadata: { n: 1 }, expiresAt }),
      await start({ type }),
      await start({ type }),
    ];
    const { id, externalId } = made[0]!;
    assert.deepEqual([made[0]!.isCached, (await start({ externalId })).isCached], [false, true]);
    const found = await sessions.retrieve(externalId!);
    assert.deepEqual(
      [found.id, found.expiresAt, found.currentRunId],
      [id, expiresAt, made[0]!.runId],
    );
    assert.deepEqual((await sessions.update(id, { tags: ['b'] })).metadata, { n: 1 });

    const listed = [];
    for await (const session of sessions.list({ type: [type, 'other'], limit: 2, period: '1h' }))
      listed.push(session.id);
    assert.deepEqual(listed, made.map((session) => session.id).reverse());
    assert.equal((await sessions.close(id, { reason: 'Done' })).closedReason, 'Done');
    assert.deepEqual(
      (await sessions.list({ type, status: 'CLOSED', tag: 'b' })).data.map((session) => session.id),
      [id],
    );
    await assert.rejects(start({ externalId }), { status: 409 });
    await assert.rejects(sessions.retrieve('none'), { status: 404 });
  });

  it('sends to and reads from a session that is not a chat, and is told that it has no writer', async () => {
    const { id } = await start({ taskIdentifier: 'ledger' });
    const session = sessions.open(id);
    await session.in.send({ add: 4 });
    const leaving = new AbortController();
    const received = [];
    for await (const value of await session.out.read({ signal: leaving.signal }))
      if (received.push(value) === 2) break;
    leaving.abort();
    assert.deepEqual(received, [{ seq: 0, text: '{"add":4}' }, { total: 4 }]);
    await assert.rejects(session.out.writeControl('turn-complete'), { status: 501 });
  });

  it('signs tokens that reach one session, and has them minted for a key of the other form', async () => {
    // The SDK does not sign with a key of this form.
    const secretKey = `tr_prod_sk_${'a'.repeat(24)}`;
    const keys = readFileSync(stack.keysFile, 'utf8');
    stack.afterTest(() => writeFileSync(stack.keysFile, keys));
    writeFileSync(stack.keysFile, `${keys}default=${secretKey}\n`);
    const statusOf = async (id: string, credential: string) =>
      (await call(stack, `GET ${SESSIONS}/${id}`, undefined, { credential })).status;
    const [mine, other] = [await start(), await start()];
    await until('the key works', async () => (await statusOf(mine.id, secretKey)) === 200);

    const make = () => tokenFor(mine.externalId!, '1hr');
    for (const token of [
      await make(),
      await auth.withAuth({ baseURL: stack.url, accessToken: secretKey }, make),
    ])
      assert.deepEqual(
        [await statusOf(mine.id, token), await statusOf(other.id, token)],
        [200, 403],
      );
  });

  it('chats as AgentChat: tools, a stop, a close, and a new object on the same chat', async () => {
    stack.tools.answer((tool) => tool.return('ordered'));
    stack.model.answer((step) =>
      (step.messages.length === 1 ? step.toolCall('order', { n: 1 }) : step.text('Done')).finish(),
    );
    const chat = new AgentChat({ agent: 'chat', clientData: { page: 'cart' } });
    const { text, toolCalls, toolResults } = await (await chat.sendMessage('Order')).result();
    assert.deepEqual(
      [text, toolCalls[0]?.input, toolResults[0]?.output, stack.tools.all[0]?.clientData],
      ['Done', { n: 1 }, 'ordered', { page: 'cart' }],
    );

    stack.model.answer((step) => step.text('One, '));
    for await (const chunk of await chat.sendMessage('Count'))
      if (chunk.type === 'text-delta') await chat.stop();
    stack.model.answer(echo);
    assert.equal(await (await chat.sendMessage('three')).text(), 're three');
    assert.equal(await chat.close(), true);

    const restored = new AgentChat({ agent: 'chat', id: chat.id, session: chat.session });
    assert.deepEqual(await (await restored.reconnect())!.getReader().read(), {
      done: true,
      value: undefined,
    });
    assert.equal(await (await restored.sendMessage('four')).text(), 're four');
    assert.deepEqual(linesOf(stack.model.all.at(-1)!).slice(-5), [
      'user: Count',
      'assistant: One, ',
      'user: three',
      'assistant: re three',
      'user: four',
    ]);
  });

  it('loads a transcript, by pages and whole', async () => {
    stack.model.answer(echo);
    const chat = new AgentChat({ agent: 'chat' });
    for (const text of ['a', 'b']) await (await chat.sendMessage(text)).text();
    const load = triggerChat.createLoadTranscriptAction(defaultStorage);
    const [whole, page] = [
      await load({ chatId: chat.id }),
      await load({ chatId: chat.id, limit: 1 }),
    ];
    assert.deepEqual(transcriptOf(whole.messages), [
      'user: a',
      'assistant: re a',
      'user: b',
      'assistant: re b',
    ]);
    assert.deepEqual(
      [page.messages, page.nextCursor],
      [whole.messages.slice(-1), whole.messages[3]!.id],
    );
    for (const { cursors } of [whole, page])
      assert.deepEqual(cursors, { lastOutEventId: chat.session.lastEventId, lastInEventId: '1' });
  });

  it('as a transport stops, regenerates and approves, and ends with the stored messages', async () => {
    const chat = transportChat(
      {},
      { sendAutomaticallyWhen: lastAssistantMessageIsCompleteWithApprovalResponses },
    );
    const stopped = chat.sendMessage({ text: 'Count' });
    const step = (await stack.model.next()).text('One, ');
    await until('text shows', () => textOf(chat.lastMessage) === 'One, ');
    await Promise.all([chat.stop(), stopped, step.closed]);

    stack.tools.answer((tool) => tool.return('paid'));
    stack.model.answer((next) =>
      (next.messages.length === 1 ? next.toolCall('guarded', {}) : next.text('Paid')).finish(),
    );
    await chat.regenerate();
    await chat.addToolApprovalResponse({
      id: toolsOf(chat.lastMessage)[0]!.approval!.id,
      approved: true,
    });
    await until(
      'the reply has gone on',
      () => textOf(chat.lastMessage) === 'Paid' && chat.status === 'ready',
    );
    assert.deepEqual(plain(chat.messages), await stack.chat('chat', chat.id).settled());
  });

  it('as a transport gets a new token in the middle of a reply', async () => {
    let renewals = 0;
    const chat = transportChat({
      startSession: async ({ chatId }) =>
        start({ externalId: chatId }).then(async () => ({
          publicAccessToken: await tokenFor(chatId, '2s'),
        })),
      accessToken: ({ chatId }) => (renewals++, tokenFor(chatId)),
    });
    const done = chat.sendMessage({ text: 'Count' });
    const step = (await stack.model.next()).text('One, ');
    await until('the token is renewed', () => renewals > 0);
    step.text('two').finish();
    await done;
    assert.deepEqual([textOf(chat.lastMessage), chat.error], ['One, two', undefined]);
  });

  it('as a transport learns that the session is closed, and starts a deleted one anew', async () => {
    stack.model.answer(echo);
    const chat = transportChat();
    await chat.sendMessage({ text: 'one' });
    await call(stack, `DELETE ${SESSIONS}/${chat.id}`);
    await chat.sendMessage({ text: 'two' });
    assert.equal(textOf(chat.lastMessage), 're two');

    await sessions.close(chat.id, { reason: 'Over' });
    await chat.sendMessage({ text: 'three' });
    assert.deepEqual(
      [chat.status, chat.trigger.sessionStatus(chat.id), chat.trigger.sessionClosedReason(chat.id)],
      ['error', 'closed', 'Over'],
    );
  });

  it('gets the reply to a message that came with the start', async () => {
    stack.model.answer(echo);
    const { externalId } = await start({ triggerConfig: { basePayload: submit('First').payload } });
    const stream = await new AgentChat({ agent: 'chat', id: externalId!, session: {} }).reconnect();
    let text = '';
    for await (const chunk of stream!) text += chunk.type === 'text-delta' ? chunk.delta : '';
    assert.equal(text, 're First');
  });
});
