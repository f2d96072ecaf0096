import assert from 'node:assert/strict';
import { chunksOf, markOf, textOf, toolsOf, userMessage } from '../support/chat.js';
import { documentsOf, outRecordsOf } from '../support/inspect.js';
import { LogTap } from '../support/logs.js';
import { echo, linesOf } from '../support/prompts.js';
import { newSession, submit } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { startProxy } from '../support/tcp-proxy.js';
import { until } from '../support/until.js';

const SEND = '/v1/ai-sdk/agents/chat/chats';

describe('with default settings, after kill -9 of a worker', () => {
  const stack = useStack({});

  it('text flows again within 10 s', async () => {
    const chat = stack.chat();
    const done = chat.say('Capital?');
    (await stack.model.next()).text('The capital of France');
    await chat.sees('France');
    const victim = stack.worker;
    await stack.startWorker();

    stack.model.answer((call) => call.text(' is Paris.').finish());
    victim.signal('SIGKILL');
    await until('text flows again', () => chat.text.endsWith('Paris.'), 10_000);
    await done;
  });
});

describe('after kill -9 of a worker', () => {
  const stack = useStack({ env: { EVERTURN_HEARTBEAT_TIMEOUT_MS: '2000' } });

  async function crash(env = {}) {
    await stack.worker.kill();
    await stack.startWorker(env);
  }

  it('a step that had shown nothing is asked again, unchanged', async () => {
    const chat = stack.chat();
    const done = chat.say('Hi');
    const first = await stack.model.next();
    await crash();
    const second = await stack.model.next();
    assert.deepEqual(second.body, first.body);
    echo(second);
    await done;
    assert.deepEqual([chat.text, chat.reply?.metadata], ['re Hi', undefined]);
    await chat.assertViewsAgree();
  });

  it('the text that was seen stays and appears once, however the model goes on', async () => {
    const continuations = {
      continues: [' is', ' Paris.'],
      'starts over': ['The capi', 'tal of France is', ' Paris.'],
      'repeats its last words': ['of France is Paris.'],
    };
    const chats = ['anthropic', 'openai'].flatMap((agent) =>
      Object.keys(continuations).map((way) => ({ way, chat: stack.chat(agent) })),
    );
    stack.model.answer((call) => call.text('The capital of France'));
    const done = chats.map(({ chat, way }) => chat.say(way));
    await Promise.all(chats.map(({ chat }) => chat.sees('France')));

    stack.model.answer((call) => {
      assert.equal(linesOf(call)[1], 'assistant: The capital of France');
      for (const delta of continuations[call.messages[0]!.text]) call.text(delta);
      call.finish();
    });
    await stack.worker.kill();
    const tabs = await Promise.all(chats.map(({ chat }) => chat.reload()));
    await Promise.all([stack.startWorker(), ...done, ...tabs.map(({ resumed }) => resumed)]);

    stack.model.answer(echo);
    for (const [index, { chat, way }] of chats.entries()) {
      assert.deepEqual(
        chat.reply?.parts.map((part) => ('text' in part ? part.text : part.type)),
        ['step-start', 'The capital of France is Paris.'],
      );
      await chat.assertViewsAgree(tabs[index]!);
      await chat.say('Thanks');
      assert.deepEqual(linesOf(stack.model.all.at(-1)!), [
        `user: ${way}`,
        'assistant: The capital of France is Paris.',
        'user: Thanks',
      ]);
    }
  });

  it('cut reasoning stays, is not repeated, and its signed successor reaches the next prompt', async () => {
    stack.tools.answer((call) => call.return('ordered'));
    const chat = stack.chat('anthropic');
    const done = chat.say('Order');
    (await stack.model.next()).reasoning('They want');
    await chat.sees('They want', 'reasoning');
    await crash();
    (await stack.model.next())
      .reasoning('They want tea.')
      .endReasoning()
      .toolCall('order', {})
      .finish();
    const second = await stack.model.next();
    second.text('Done').finish();
    await done;
    assert.equal(textOf(chat.reply, 'reasoning'), 'They want tea.');
    await chat.assertViewsAgree();

    await crash();
    stack.model.answer(echo);
    await chat.say('Thanks');
    assert.equal(second.messages[1]?.reasoning[0]?.text, 'They want tea.');
    assert.deepEqual(stack.model.all.at(-1)?.messages.slice(0, 3), second.messages);
  });

  it('a half-written call is closed, never runs and asks for no approval', async () => {
    stack.tools.answer((call) => call.return('ordered'));
    const chat = stack.chat('anthropic');
    const done = chat.say('Order');
    (await stack.model.next()).partialToolCall('guarded', '{"amount":5', 'call_0');
    await chat.seesChunk('tool-input-delta');
    await crash();
    (await stack.model.next()).toolCall('order', { amount: 50 }, 'call_0').finish();
    (await stack.model.next()).text('Done').finish();
    await done;

    assert.deepEqual(
      toolsOf(chat.reply).map(({ type, state }) => [type, state]),
      [
        ['tool-guarded', 'output-error'],
        ['tool-order', 'output-available'],
      ],
    );
    assert.deepEqual(
      stack.tools.all.map(({ input }) => input),
      [{ amount: 50 }],
    );
    assert.ok(!chat.chunks.some(({ type }) => type === 'tool-approval-request'));
    await chat.assertViewsAgree();
  });

  it('a cut tool runs again only if it is safe, with the same key, and a finished one never', async () => {
    const chat = stack.chat();
    const done = chat.say('Order');
    stack.tools.answer(
      (call) => (call.input as { quick?: true }).quick && call.return('first order'),
    );
    (await stack.model.next())
      .toolCall('order', { quick: true })
      .toolCall('order', {})
      .toolCall('lookup', {})
      .finish();
    await until('all three have run', () => stack.tools.all.length === 3);
    await chat.seesChunk('tool-output-available');
    stack.tools.answer((call) => call.return('found'));
    await crash();

    const next = await stack.model.next();
    const [finished, cut, retried] = next.messages[2]!.toolResults.map(({ text }) => text);
    assert.deepEqual([finished, retried], ['first order', 'found']);
    assert.match(cut!, /outcome is unknown/);
    const [before, after] = stack.tools.all.filter(({ name }) => name === 'lookup');
    assert.deepEqual([after?.idempotencyKey, after?.attempt], [before?.idempotencyKey, 2]);

    // The step after the tools dies too.
    await crash();
    (await stack.model.next()).text('Done').finish();
    await done;
    assert.equal(stack.tools.all.length, 4);
    assert.equal(chat.chunks.filter(({ type }) => type.startsWith('tool-output')).length, 3);
    await chat.assertViewsAgree();
  });

  it('work that was stored but not reported is not done again', async () => {
    const temporal = await startProxy(stack.services.temporalAddress);
    // A head start would not wait for Temporal after a step.
    await crash({ TEMPORAL_ADDRESS: temporal.address, EVERTURN_MAX_HEAD_STARTS: '0' });
    const [calling, inTool, ending] = [stack.chat(), stack.chat(), stack.chat()];
    // Answered by content: on a busy machine Temporal gives an attempt up, and the next asks again.
    let release;
    const blocked = new Promise((resolve) => (release = resolve));
    const promptOf = (call) => call.messages[0].text;
    stack.model.answer(async (call) => {
      if (promptOf(call) === 'in a tool') return call.toolCall('lookup', {}).finish();
      await blocked;
      (promptOf(call) === 'calling' ? call.toolCall('order', {}) : call.text('The end')).finish();
    });
    const done = [calling.say('calling'), inTool.say('in a tool'), ending.say('ending')];
    const tool = await stack.tools.next();
    await until('all three have asked', () => new Set(stack.model.all.map(promptOf)).size === 3);

    temporal.block();
    release();
    tool.return('found');
    await Promise.all([done[2], inTool.seesChunk('tool-output-available')]);
    await until(
      'the step is stored',
      async () => (await documentsOf(stack, calling)).inputs[0]?.segmentCount === 1,
    );
    const askedBefore = stack.model.all.length;
    stack.tools.answer((call) => call.return('ordered'));
    stack.model.answer((call) => call.text('Done').finish());
    await crash();
    temporal.close();
    await Promise.all([...done, ending.say('next')]);

    assert.deepEqual(
      stack.tools.all.map(({ name }) => name),
      ['lookup', 'order'],
    );
    assert.deepEqual(
      stack.model.all
        .slice(askedBefore)
        .map((call) => linesOf(call).at(-1))
        .sort(),
      ['tool: found', 'tool: ordered', 'user: next'],
    );
    assert.equal(
      (await outRecordsOf(stack, ending)).filter(({ kind }) => kind === 'turn-complete').length,
      2,
    );
    for (const chat of [calling, inTool, ending]) await chat.assertViewsAgree();
  });

  it('a turn that was stored has its one turn-complete, though its worker never showed it', async () => {
    const redis = await startProxy(stack.services.redisUrl);
    await crash({ REDIS_URL: redis.address });
    redis.block((data) => data.includes('"type":"finish"'));
    stack.model.answer(echo);
    const chat = stack.chat();
    const done = chat.say('Hi');
    await until('the ending is on its way', () => redis.hit);
    assert.equal((await chat.history()).messages.length, 2);
    await crash();
    redis.close();
    await done;

    const { records, controls } = await LogTap.whole(stack, chat.id);
    assert.deepEqual(
      [records.length, controls, stack.model.all.length],
      [8, ['turn-complete 0'], 1],
    );
    await chat.assertViewsAgree();
  });

  it('accepted messages wait for a worker, and are answered once each, in order', async () => {
    const chat = stack.chat();
    const send = (text: string) => stack.fetch(SEND, { id: chat.id, message: userMessage(text) });
    const responses = [await send('A'), await send('B'), await send('C')];
    echo(await stack.model.next());
    echo(await stack.model.next());
    await stack.model.next();
    await stack.worker.kill();
    responses.push(await send('D'));
    assert.deepEqual(
      (await chat.history()).messages
        .filter(({ role }) => role === 'user')
        .map((message) => textOf(message)),
      ['A', 'B', 'C', 'D'],
    );

    stack.model.answer(echo);
    await Promise.all([stack.startWorker(), ...responses.map(chunksOf)]);
    assert.deepEqual(
      (await chat.settled()).map((message) => textOf(message)),
      ['A', 're A', 'B', 're B', 'C', 're C', 'D', 're D'],
    );
  });

  it('a handler runs again for its record, and no output and no change of state is doubled', async () => {
    const session = await newSession(stack, { taskIdentifier: 'ledger' });
    const out = await LogTap.open(stack, session.id);
    for (const record of [{ add: 1 }, { add: 10, ask: true }, { add: 100 }])
      await session.append(record);
    await stack.tools.next();
    await until('its first write has come', () => out.data.length === 3);
    await crash();
    (await stack.tools.next()).return(null);
    await out.seesControl('turn-complete 2');
    assert.deepEqual(
      out.data.map(({ seq, total }) => total ?? `seq ${seq}`),
      ['seq 0', 1, 'seq 1', 11, 'seq 2', 111],
    );
  });

  it('the status comes from what is stored, and each stop finds its own waiting message', async () => {
    const session = await newSession(stack);
    await stack.worker.kill();
    const stop = { kind: 'stop' };
    for (const record of [submit('A'), stop, submit('B'), stop, stop, submit('C')])
      await session.append(record);
    assert.deepEqual(await session.get('/status'), {
      state: 'waiting',
      waitingFor: { kind: 'worker' },
      turn: 0,
      waitingTurns: 2,
      source: 'stored',
    });
    stack.model.answer(echo);
    await stack.startWorker();
    const out = await LogTap.whole(stack, session.id);
    assert.deepEqual(
      [out.text, out.controls],
      ['re C', [0, 2, 5].map((seq) => `turn-complete ${seq}`)],
    );
  });

  it('a stop that came while no worker was up ends the turn, and keeps its text', async () => {
    const chat = stack.chat();
    const done = chat.say('Count');
    (await stack.model.next()).text('One, two');
    await chat.sees('two');
    await stack.worker.kill();
    assert.deepEqual(await chat.pressStop(), { stopped: true });
    await Promise.all([stack.startWorker(), done]);
    assert.deepEqual(
      [chat.text, markOf(chat.reply)?.status, stack.model.all.length],
      ['One, two', 'stopped', 1],
    );
    await chat.assertViewsAgree();
  });

  it('a turn that crashes at the same point every time ends with an error', async () => {
    const chat = stack.chat();
    stack.model.answer((call) => call.text('Up to here'));
    const done = chat.say('Hi');
    await chat.sees('Up to here');
    // The first attempt adds text, so it is not one of the three that the agent allows.
    for (let attempts = 1; attempts <= 4; attempts++) {
      await until(`attempt ${attempts} runs`, () => stack.model.all.length === attempts);
      await crash();
    }
    await done;
    assert.deepEqual([chat.text, markOf(chat.reply)?.error?.code], ['Up to here', 'worker_failed']);

    stack.model.answer(echo);
    await chat.say('Next');
    assert.equal(chat.text, 're Next');
    await chat.assertViewsAgree();
  });
});
