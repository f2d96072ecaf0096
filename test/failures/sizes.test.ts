import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { chunksOf, toolsOf, userMessage } from '../support/chat.js';
import { documentsOf, outKeyOf, outRecordsOf, runsOf, workflowOf } from '../support/inspect.js';
import { echo } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

const SEND = '/v1/ai-sdk/agents/chat/chats';
const MB = 1024 * 1024;

describe('large things', () => {
  const stack = useStack();

  it('a 20 MB tool result reaches every view whole, and the model gets an excerpt', async () => {
    const output = { report: `start${'x'.repeat(20 * MB)}end` };
    stack.tools.answer((call) => call.return(output));
    const chat = stack.chat();
    const done = chat.say('Report');
    (await stack.model.next()).toolCall('order', {}).finish();
    const next = await stack.model.next();
    const tab = await chat.reload();
    await tab.seesChunk('tool-output-available');
    next.text('Done').finish();
    await Promise.all([done, tab.resumed]);

    const { text } = next.messages[2]!.toolResults[0]!;
    assert.match(
      text,
      /^\{"report":"startx+\n\[Truncated: this is an excerpt\. \d+ of \d+ characters.*\]\nx+end"\}$/,
    );
    assert.ok(text.length < 101_000);
    assert.ok((toolsOf(chat.reply)[0]?.output as typeof output).report === output.report);
    assert.equal(stack.tools.all.length, 1);
    await chat.assertViewsAgree(tab);

    const sessionId = (await chat.history('?limit=1')).sessionId;
    const files = stack.mongo.collection('content.files');
    await until(
      'only the message and the log keep a copy',
      async () => (await files.countDocuments({ 'metadata.sessionId': sessionId })) === 2,
    );
  });

  it('a 6 MB image reaches the model, now and in the next turn', async () => {
    stack.model.answer(echo);
    const data = randomBytes(6 * MB).toString('base64');
    const chat = stack.chat('anthropic');
    await chat.sendMessage({
      text: 'Look',
      files: [{ type: 'file', mediaType: 'image/png', url: `data:image/png;base64,${data}` }],
    });
    await chat.say('Again');
    assert.deepEqual(
      stack.model.all.map(({ messages }) => messages[0]?.files[0]?.data === data),
      [true, true],
    );
    await chat.assertViewsAgree();
  });

  it('a history of 50 MB works, sent whole by the stock client and read cold by a worker', async () => {
    stack.model.answer((call) => call.text('Noted').finish());
    const chat = stack.chat();
    const messages = Array.from({ length: 10 }, (_, index) =>
      userMessage(String(index).repeat(5 * MB)),
    );
    for (const pair of [messages.slice(0, 5), messages.slice(5)])
      await chunksOf(await stack.fetch(SEND, { id: chat.id, messages: pair }));
    await stack.worker.kill('SIGTERM');
    await stack.startWorker();

    const tab = await chat.reload();
    await tab.resumed;
    await tab.say('And now?');
    assert.deepEqual([tab.text, tab.messages.length], ['Noted', 14]);
    const prompt = stack.model.all.at(-1)!.messages.filter(({ role }) => role === 'user');
    assert.ok(
      messages.every(
        (message, index) => (message.parts[0] as { text: string }).text === prompt[index]?.text,
      ),
    );
  });

  it('a turn of 300 steps stays within one run of bounded history, and stores each step once', async function () {
    this.timeout(240_000);
    const sizes: number[] = [];
    const chat = stack.chat('marathon');
    // The quicker a turn is, the fewer of its steps the workflow hears of.
    const api = await stack.extraApi({ EVERTURN_MAX_RUN_EVENTS: '100' });
    stack.tools.answer((call) => call.return('r'.repeat(10_000)));
    stack.model.answer(async (call) => {
      // The provider keeps what it is given, and this is half a gigabyte in all.
      const step = (call.messages.length - 1) / 2;
      stack.model.all.length = 0;
      if (step === 20 || step === 299)
        sizes.push((await documentsOf(stack, chat)).inputs[0]!.segment.content.json.length);
      (step < 299 ? call.toolCall('order', {}) : call.text('Done')).finish();
    });
    const chunks = await chunksOf(
      await fetch(`${api.url}/v1/ai-sdk/agents/marathon/chats`, {
        method: 'POST',
        headers: { authorization: `Bearer ${stack.key}` },
        body: JSON.stringify({ id: chat.id, message: userMessage('Go') }),
      }),
    );

    assert.deepEqual(
      [chunks.filter(({ type }) => type === 'finish-step').length, stack.tools.all.length],
      [300, 299],
    );
    assert.ok(sizes[1]! < sizes[0]! * 1.05, `bytes stored for a step: ${sizes}`);
    assert.ok((await (await workflowOf(stack, chat)).describe()).historyLength < 200);
    await until('it has continued as new', async () => (await runsOf(stack, chat)).length > 1);
    await until('its segments are set to expire', async () =>
      (await documentsOf(stack, chat)).segments.every(({ expireAt }) => expireAt),
    );
  });

  it('a chat of 500 turns keeps its runs short, and stores no more for its last turn than for an early one', async function () {
    this.timeout(240_000);
    stack.model.answer((call) => {
      stack.model.all.length = 0;
      call.text('Noted').finish();
    });
    const chat = stack.chat();
    for (let turn = 0; turn < 500; turn++)
      await chunksOf(await stack.fetch(SEND, { id: chat.id, message: userMessage('Fact') }));

    assert.equal((await chat.settled()).length, 1000);
    const { inputs, messages, segments } = await documentsOf(stack, chat);
    const bytesOf = (turn: number) =>
      JSON.stringify([inputs, messages, segments].flat().filter((record) => record.turn === turn))
        .length;
    assert.ok(bytesOf(498) < bytesOf(25) * 1.05, `${bytesOf(498)} bytes against ${bytesOf(25)}`);
    assert.ok((await (await workflowOf(stack, chat)).describe()).historyLength < 1_100);
  });
});

describe('limits', () => {
  const stack = useStack({
    env: {
      EVERTURN_MAX_BODY_BYTES: '100000',
      EVERTURN_MAX_WAITING_INPUTS: '2',
      EVERTURN_SLOW_READER_TIMEOUT_MS: '1000',
      EVERTURN_OUT_TTL_MS: '1000',
      EVERTURN_OUT_RETENTION_MS: '1000',
    },
  });

  it('refuse a large body, deep nesting and a long queue by name, and the chat stays usable', async () => {
    const chat = stack.chat();
    const refusal = async (body: unknown, init?: RequestInit) => {
      const response = await stack.fetch(SEND, body, init);
      return `${response.status} ${(await response.json()).error}`;
    };
    const large = JSON.stringify({ id: chat.id, message: userMessage('x'.repeat(100_000)) });
    assert.match(await refusal(large), /^413 .*100000 bytes/);
    assert.match(
      await refusal('', { body: new Blob([large]).stream(), duplex: 'half' } as RequestInit),
      /^413 .*100000 bytes/,
    );
    const deep = JSON.stringify({
      id: chat.id,
      message: { ...userMessage('Hi'), metadata: 0 },
    }).replace(':0}', `:${'['.repeat(40_000)}${']'.repeat(40_000)}}`);
    assert.match(await refusal(deep), /^400 message: .*128 levels/);

    const send = (text: string) => ({ id: chat.id, message: userMessage(text, text) });
    const accepted = [await stack.fetch(SEND, send('A')), await stack.fetch(SEND, send('B'))];
    assert.match(await refusal(send('C')), /^429 .*limit of 2 unanswered/);
    accepted.push(await stack.fetch(SEND, send('B')));
    echo(await stack.model.next());
    echo(await stack.model.next());
    await Promise.all(accepted.map(chunksOf));
    stack.model.answer(echo);
    await chunksOf(await stack.fetch(SEND, send('C')));
    assert.equal((await chat.settled()).length, 6);
  });

  it('stop reading for a reader that does not read, and drop it', async () => {
    const chat = stack.chat();
    const body = JSON.stringify({ id: chat.id, message: userMessage('Flood') });
    const sent = request(stack.url + SEND, {
      method: 'POST',
      headers: { authorization: `Bearer ${stack.key}` },
    }).end(body);
    const [response] = await once(sent, 'response');
    const call = await stack.model.next();
    const channel = await outKeyOf(chat);
    const listeners = async () =>
      ((await stack.redis.pubsub('NUMSUB', channel)) as [string, number])[1];
    await until('the API follows the reply', listeners);

    for (let piece = 0; piece < 400; piece++) call.text('x'.repeat(100_000));
    await until('the API has let go of the reply', async () => (await listeners()) === 0);
    let received = 0;
    response.on('data', (data: Buffer) => (received += data.length));
    await assert.rejects(once(response, 'end'), /aborted/);
    assert.ok(received < 20 * MB, `${received} of 40 MB left the API`);

    call.finish();
    assert.equal((await chat.settled()).length, 2);
  });

  it('keep two turns in .out, and nothing of an idle chat, whose numbers then go on', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    for (const text of ['a', 'b', 'c']) await chat.say(text);
    stack.model.answer(undefined);
    const done = chat.say('d');
    const call = await stack.model.next();
    assert.ok((await outRecordsOf(stack, chat)).every(({ turn }) => turn >= 2));
    echo(call);
    await done;
    const key = await outKeyOf(chat);
    await until(
      'the keys have expired',
      async () => (await stack.redis.keys(`${key}*`)).length === 0,
    );
    await until(
      'MongoDB has dropped the log too',
      async () => (await documentsOf(stack, chat)).segments.length === 0,
    );

    const again = chat.say('e');
    const last = await stack.model.next();
    await until('the turn has a record', async () => (await outRecordsOf(stack, chat)).length > 0);
    assert.equal((await outRecordsOf(stack, chat))[0]?.seq, 32);
    echo(last);
    await again;
    await chat.assertViewsAgree();
  });
});
