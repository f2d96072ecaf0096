import assert from 'node:assert/strict';
import { chunksOf, toolsOf } from '../support/chat.js';
import { useStack } from '../support/stack.js';

const SEND = '/v1/ai-sdk/agents/chat/chats';
const TEXT =
  'nul \0 lone \ud83d and \udc00 lines \r\n\ndata: [DONE]\n\n\u2028 😀 $where <b>${x}</b> \\u0000';
const VALUE = JSON.parse(`{
  "$ref": "x", "report.pdf": 1, "report": { "pdf": 2 }, "": [null, {}, [], 1e-7, 12345678901234],
  "a\\u0000b": "\\ud800", "_id": 1, "toJSON": 2, "text": ${JSON.stringify(TEXT)}
}`);
// The AI SDK's parsers refuse this key, so it can come only from a user or a tool.
const WITH_PROTO = {
  ...VALUE,
  nested: JSON.parse('{"__proto__":{"admin":true},"constructor":{"prototype":1}}'),
};

describe('any text and any JSON', () => {
  const stack = useStack();

  it('comes back as it went in: live, resumed, in the history and in later prompts', async () => {
    const chat = stack.chat();
    const message = {
      id: 'm.$1',
      role: 'user',
      metadata: WITH_PROTO,
      parts: [
        { type: 'text', text: TEXT },
        { type: 'data-own', data: WITH_PROTO },
      ],
    };
    const live = await stack.fetch(SEND, { id: chat.id, message });
    (await stack.model.next())
      .text(TEXT)
      .text('\ud83d')
      .text('\ude00')
      .toolCall('order', VALUE)
      .finish();
    const tool = await stack.tools.next();
    tool.return(WITH_PROTO);
    const sameTurn = await stack.model.next();
    const resumed = await stack.fetch(`${SEND}/${chat.id}/stream`);
    sameTurn.text('Done').finish();
    const streams = [
      await chunksOf(live),
      await chunksOf(resumed),
      await chunksOf(await stack.fetch(SEND, { id: chat.id, message })),
    ];

    assert.deepEqual(tool.input, VALUE);
    for (const chunks of streams) {
      assert.equal(
        chunks.map((chunk) => (chunk.type === 'text-delta' ? chunk.delta : '')).join(''),
        `${TEXT}😀Done`,
      );
      assert.deepEqual(chunks.find((chunk) => chunk.type === 'tool-input-available')?.input, VALUE);
      assert.deepEqual(
        chunks.find((chunk) => chunk.type === 'tool-output-available')?.output,
        WITH_PROTO,
      );
    }
    const [user, reply] = await chat.settled();
    assert.deepEqual(
      [user, toolsOf(reply)[0]?.input, toolsOf(reply)[0]?.output],
      [message, VALUE, WITH_PROTO],
    );

    await stack.worker.kill('SIGTERM');
    await stack.startWorker();
    const done = chat.say('Again');
    const nextTurn = await stack.model.next();
    nextTurn.text('Bye').finish();
    await done;
    for (const { messages } of [sameTurn, nextTurn]) {
      assert.deepEqual(
        [
          messages[0]?.text,
          messages[1]?.text,
          messages[1]?.toolCalls[0]?.input,
          JSON.parse(messages[2]!.toolResults[0]!.text),
        ],
        [TEXT, `${TEXT}😀`, VALUE, WITH_PROTO],
      );
    }
  });

  it('includes a tool result too deep for the AI SDK, which the model reads as text', async () => {
    const json = `${'['.repeat(2_000)}${']'.repeat(2_000)}`;
    stack.tools.answer((call) => call.return(JSON.parse(json)));
    stack.model.answer((call) =>
      (call.messages.length === 1 ? call.toolCall('order', {}) : call.text('Done')).finish(),
    );
    const chat = stack.chat();
    await chunksOf(
      await stack.fetch(SEND, {
        id: chat.id,
        message: { role: 'user', parts: [{ type: 'text', text: 'Go' }] },
      }),
    );
    assert.equal(stack.model.all[1]?.messages[2]?.toolResults[0]?.text, json);
    assert.equal(JSON.stringify(toolsOf((await chat.settled())[1])[0]?.output), json);
  });
});
