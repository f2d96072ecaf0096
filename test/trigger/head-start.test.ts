import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { auth, configure } from '@trigger.dev/sdk';
import { chat as triggerChat } from '@trigger.dev/sdk/chat-server';
import { tool } from 'ai';
import { z } from 'zod';
import { toolsOf, transcriptOf } from '../support/chat.js';
import { LogTap } from '../support/logs.js';
import { echo, linesOf } from '../support/prompts.js';
import { call, SESSIONS } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { allowOnly } from './allow-only.js';

const message = (role: string, text: string) => ({
  id: randomUUID(),
  role,
  parts: [{ type: 'text', text }],
});

describe("Trigger.dev's chat.headStart", () => {
  const stack = useStack();
  const realFetch = globalThis.fetch;
  allowOnly(() => stack.url);
  before(() => configure({ baseURL: stack.url, secretKey: stack.key }));

  /** Posts a first message to the app's own route. `chunks` is what the browser gets. */
  async function begin(earlier: object[] = []) {
    const provider = createOpenAICompatible({
      name: 'app',
      baseURL: stack.provider.url,
      apiKey: 'provider-secret',
      fetch: realFetch,
    });
    const declared = tool({ inputSchema: z.looseObject({}) });
    const tools = { lookup: declared, guarded: declared, absent: declared };
    const route = triggerChat.headStart({
      agentId: 'chat',
      run: async ({ streamText }) =>
        streamText({ model: provider('main'), tools, maxRetries: 0, onError() {} }),
    });
    const chatId = randomUUID();
    const headStartMessages = [...earlier, message('user', 'Hello')];
    const body = JSON.stringify({ chatId, headStartMessages });
    const response = await route(new Request('http://app.test/chat', { method: 'POST', body }));
    const chunks = response
      .text()
      .then((text) => [...text.matchAll(/^data: (.*)/gm)].map(([, json]) => JSON.parse(json!)));
    const history = async () =>
      (await call(stack, `GET ${SESSIONS}/${chatId}/transcript`)).body.messages;
    return { chatId, chunks, history };
  }
  const ofType = (chunks: { type: string }[], type: string) =>
    chunks.filter((chunk) => chunk.type === type);
  const append = (chatId: string, record: object, key = stack.key) =>
    stack.fetch(`/realtime/v1/sessions/${chatId}/in/append`, record, {
      headers: { authorization: `Bearer ${key}` },
    });
  async function prepare(headStartMessages: object[] = [message('user', 'Hello')]) {
    const externalId = randomUUID();
    const triggerConfig = { basePayload: { trigger: 'handover-prepare', headStartMessages } };
    const { status } = await stack.fetch(SESSIONS, {
      type: 'chat.agent',
      taskIdentifier: 'chat',
      externalId,
      triggerConfig,
    });
    return { chatId: externalId, status };
  }
  const handover = (content: unknown) => ({
    kind: 'handover',
    isFinal: true,
    partialAssistantMessage: [{ role: 'assistant', content }],
  });

  it('stores a whole reply after the history that came with it, and sends no chunk again', async () => {
    const { chatId, chunks, history } = await begin([
      message('user', 'Before'),
      message('assistant', 'Yes'),
    ]);
    (await stack.model.next()).text('Hi there.').finish();
    const seen = await chunks;
    const out = await LogTap.whole(stack, chatId);
    assert.deepEqual([out.data, out.controls], [[], ['turn-complete 0']]);
    assert.equal(ofType(seen, 'trigger:turn-complete').length, 1);
    const messages = await history();
    assert.deepEqual(transcriptOf(messages), [
      'user: Before',
      'assistant: Yes',
      'user: Hello',
      'assistant: Hi there.',
    ]);
    assert.equal(messages.at(-1).id, seen[0].messageId);
    assert.equal(stack.model.all.length, 1);
  });

  it('runs the calls of the first step, and goes on under the same message id', async () => {
    const { chatId, chunks, history } = await begin();
    (await stack.model.next())
      .text('Looking.')
      .toolCall('lookup', { n: 1 })
      .toolCall('absent', {})
      .finish();
    const lookup = await stack.tools.next();
    const resumed = await stack.fetch(`/v1/ai-sdk/agents/chat/chats/${chatId}/stream`);
    lookup.return('found');
    const second = await stack.model.next();
    assert.match(linesOf(second).join('\n'), /Hello.*Looking\..*found/s);
    second.text('Done.').finish();

    const seen = await chunks;
    assert.equal(
      ofType(seen, 'text-delta')
        .map(({ delta }) => delta)
        .join(''),
      'Looking.Done.',
    );
    assert.match(await resumed.text(), /Looking\..*found.*Done\./s);
    const [, reply] = await history();
    assert.deepEqual(
      [...new Set(ofType(seen, 'start').map(({ messageId }) => messageId))],
      [reply.id],
    );
    assert.deepEqual(
      toolsOf(reply).map(({ state }) => state),
      ['output-available', 'output-error'],
    );
    assert.equal(stack.tools.all.length, 1);
  });

  it("asks for an approval that the agent needs, whatever the sender's record says", async () => {
    const { chunks, history } = await begin();
    (await stack.model.next()).toolCall('guarded', {}).finish();
    assert.equal(ofType(await chunks, 'tool-approval-request').length, 1);
    assert.deepEqual(
      toolsOf((await history())[1]).map(({ state }) => state),
      ['approval-requested'],
    );
    assert.deepEqual([stack.tools.all.length, stack.model.all.length], [0, 1]);
  });

  it('leaves an empty chat, which works, when the first step fails', async () => {
    const { chatId, chunks, history } = await begin();
    (await stack.model.next()).fail(400);
    assert.equal(ofType(await chunks, 'error').length, 1);
    const input = await LogTap.open(stack, chatId, {}, { log: 'in' });
    await until('the skip is stored', () => input.data.includes('{"kind":"handover-skip"}'));
    assert.deepEqual(await history(), []);
    stack.model.answer(echo);
    await stack.chat('chat', chatId).say('Again');
    assert.deepEqual(transcriptOf(await history()), ['user: Again', 'assistant: re Again']);
  });

  it('takes one hand-over, well formed, and only with the secret key', async () => {
    assert.equal((await prepare([message('assistant', 'No question')])).status, 400);
    const { chatId } = await prepare();
    const token = await auth.createPublicToken({ scopes: { write: { sessions: chatId } } });
    assert.equal((await append(chatId, handover('Forged'), token)).status, 403);
    const malformed = await append(chatId, handover([{ type: 'text' }]));
    assert.match((await malformed.json()).error, /partialAssistantMessage.*text/);
    for (const text of ['First', 'Second'])
      assert.equal((await append(chatId, handover(text))).status, 200);
    await (await LogTap.open(stack, chatId)).seesControl('turn-complete 0');
    const { messages } = (await call(stack, `GET ${SESSIONS}/${chatId}/transcript`)).body;
    assert.deepEqual(transcriptOf(messages), ['user: Hello', 'assistant: First']);
  });
});
