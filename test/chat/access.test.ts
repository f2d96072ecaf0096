import assert from 'node:assert/strict';
import { chunksOf, userMessage } from '../support/chat.js';
import { echo } from '../support/prompts.js';
import { useStack } from '../support/stack.js';

const SEND = '/v1/ai-sdk/agents/chat/chats';
describe('the API', () => {
  const stack = useStack();

  async function assertRefused(response: Response, status: number, text: RegExp) {
    const { error } = await response.json();
    assert.match(error, text);
    assert.equal(response.status, status);
  }

  it('answers health checks and preflights without the key', async () => {
    assert.deepEqual(await (await fetch(`${stack.url}/healthz`)).json(), { ok: true });
    assert.deepEqual(await (await fetch(`${stack.url}/readyz`)).json(), {
      ok: true,
      services: { mongodb: true, redis: true, temporal: true },
    });
    const headers = { 'access-control-request-headers': 'authorization, x-own' };
    const preflight = await fetch(stack.url + SEND, { method: 'OPTIONS', headers });
    assert.deepEqual(
      [preflight.status, preflight.headers.get('access-control-allow-headers')],
      [204, 'authorization, x-own'],
    );
    assert.equal((await fetch(stack.url + SEND)).headers.get('access-control-allow-origin'), '*');
  });

  it('lists the agents, also when asked for one that it does not know', async () => {
    const { data } = await (await stack.fetch('/api/v1/agents')).json();
    const { tools, ...agent } = data.find(({ id }) => id === 'chat');
    assert.deepEqual(
      [agent, tools[0]],
      [{ id: 'chat', kind: 'chat', description: 'Orders', model: 'main' }, 'order'],
    );

    const known = /no agent "nobody"\. Known agents: anthropic, broken, chat, /;
    await assertRefused(
      await stack.fetch('/v1/ai-sdk/agents/nobody/chats', { id: 'c', message: userMessage('Hi') }),
      404,
      known,
    );
    await assertRefused(await stack.fetch('/v1/ai-sdk/agents/nobody/chats/c/stream'), 404, known);
    await assertRefused(await stack.fetch('/v1/ai-sdk/agents/nobody/chats/c/stop', {}), 404, known);
  });

  it('keeps a chat with the agent that began it', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    await chat.say('Hi');
    await assertRefused(
      await stack.fetch('/v1/ai-sdk/agents/openai/chats', {
        id: chat.id,
        message: userMessage('Hi'),
      }),
      409,
      /belongs to the agent "chat"/,
    );
  });

  const withParts = (parts: unknown) => ({
    id: 'bad',
    messages: [{ id: 'm', role: 'user', parts }],
  });
  const MALFORMED: [unknown, RegExp][] = [
    ['{"id":', /^body: is not a JSON object/],
    ['[]', /^body: .*expected object/],
    [{ messages: [userMessage('Hi')] }, /^id: /],
    [{ id: { $gt: '' }, messages: [userMessage('Hi')] }, /^id: /],
    [{ id: 'a\0b', messages: [userMessage('Hi')] }, /^id: .*control/],
    [{ id: 'x'.repeat(257), messages: [userMessage('Hi')] }, /^id: .*256/],
    [{ id: 'session_1', messages: [userMessage('Hi')] }, /^id: .*session_/],
    [{ id: 'bad' }, /^messages: /],
    [{ id: 'bad', messages: 'Hi' }, /^messages: /],
    [{ id: 'bad', messages: [null] }, /^messages\[0\]: /],
    [{ id: 'bad', messages: [{ id: 'm', role: 'robot' }] }, /^messages\[0\]\.role: /],
    [{ id: 'bad', message: { id: 7, role: 'user' } }, /^message\.id: /],
    [{ id: 'bad', message: userMessage('Hi'), trigger: 'explode' }, /^trigger: /],
    [{ id: 'bad', message: userMessage('Hi'), runId: 7 }, /^runId: /],
    [{ id: 'bad', trigger: 'regenerate-message' }, /^messages: .*no message to answer/],
    [
      { id: 'bad', messages: Array.from({ length: 51 }, () => userMessage('Hi')) },
      /^messages: .*limit of 50/,
    ],
    [withParts(undefined), /^messages\[0\]\.parts: /],
    [withParts([]), /^messages\[0\]\.parts: .*text or a file/],
    [withParts([{ type: 'text', text: ' \n' }]), /^messages\[0\]\.parts: .*text or a file/],
    [withParts([{ type: 'text', text: 7 }]), /^messages\[0\]\.parts\[0\]\.text: /],
    [withParts([{ type: 'tool-order' }]), /^messages\[0\]\.parts\[0\]\.type: /],
    [
      withParts([{ type: 'file', mediaType: 'text/plain', url: 'file:///notes.txt' }]),
      /^messages\[0\]\.parts\[0\]\.url: /,
    ],
  ];

  it('names the field of malformed input, and stores nothing', async () => {
    for (const [body, text] of MALFORMED)
      await assertRefused(await stack.fetch(SEND, body), 400, text);
    await assertRefused(await stack.fetch(`${SEND}/c/stop`, { messageId: 7 }), 400, /^messageId: /);
    await assertRefused(
      await stack.fetch('/v1/ai-sdk/threads/c/messages?limit=0'),
      400,
      /^limit: /,
    );
    await assertRefused(
      await stack.fetch('/v1/ai-sdk/threads/c/messages?before=x'),
      400,
      /^before: /,
    );
    await assertRefused(await stack.fetch('/v1/ai-sdk/threads?cursor=x'), 400, /^cursor: /);
    await assertRefused(await stack.fetch('/v1/ai-sdk/threads/%E0%A4/messages'), 400, /^path: /);
    assert.equal((await stack.chat('chat', 'bad').history()).sessionId, undefined);
  });

  it('takes any printable text as a chat id, and a message without an id', async () => {
    stack.model.answer(echo);
    const chat = stack.chat('chat', `a/b: {c}?d#e "é" \`😀\` %2F $f ${'長'.repeat(200)}`);
    await chunksOf(
      await stack.fetch(SEND, {
        id: chat.id,
        message: { role: 'user', parts: [{ type: 'text', text: 'Hi' }] },
      }),
    );
    assert.equal((await chat.settled()).length, 2);
    assert.equal(await (await chat.reload()).resumed, undefined);
  });
});
