import assert from 'node:assert/strict';
import { markOf, toolsOf, transcriptOf } from '../support/chat.js';
import { echo, linesOf } from '../support/prompts.js';
import { assertRefused, call, mint } from '../support/sessions.js';
import { until } from '../support/until.js';
import { direct, reportsOf, run, sessionOf, threadOf, typesOf, useControlStack } from './kit.js';

describe('the context', () => {
  const stack = useControlStack();
  const callsThenText = (...names: string[]) =>
    stack.model.answer((step) => {
      if (step.messages.some(({ role }) => role === 'tool')) return step.text('Done').finish();
      for (const name of names) step.toolCall(name, {});
      return step.finish();
    });

  it('keeps state across hooks, parallel tools and runs, and shows only the shared fields', async () => {
    const { held } = direct(stack, {
      onTurnStart(context) {
        context.state.notes.push(`turn ${context.turn}`);
        context.state.limit += 1;
        context.endRun();
      },
      order: 'hold',
      lookup: 'hold',
    });
    callsThenText('order', 'lookup');
    const chat = stack.chat('typed');
    const done = chat.say('One');
    const [first, second] = [await held.next(), await held.next()];
    run(first, (context) => void context.state.notes.push('first'));
    await chat.seesChunk('tool-output-available');
    run(second, (context) => void context.state.notes.push('second'));
    await done;
    await chat.say('Two');
    await chat.assertViewsAgree();

    const shared = { notes: ['turn 0', 'first', 'second', 'turn 1'], theme: 'light' };
    const shown = chat.chunks.filter(({ type }) => type === 'data-everturn-state');
    assert.deepEqual([(await chat.history()).state, shown.at(-1)!.data], [shared, shared]);
    assert.equal(reportsOf(stack, chat, 'onTurnStart')[1]!.state.limit, 11);
    assert.doesNotMatch(JSON.stringify(chat.chunks), /limit/);
  });

  it('lets a client set only writable fields, to values that the schema takes', async () => {
    direct(stack);
    stack.model.answer(echo);
    const chat = stack.chat('typed');
    await chat.say('One');
    const set = (state) => call(stack, `PATCH ${threadOf(chat)}/state`, { state });
    assert.deepEqual((await set({ theme: 'dark' })).body, { applied: true });
    assertRefused(await set({ theme: 'pink' }), '422 input_refused', /state\.theme/);
    for (const field of ['notes', 'limit', '__proto__'])
      assertRefused(await set({ [field]: [] }), '422 input_refused', /cannot be set by a client/);
    await chat.say('Two');
    assert.deepEqual(reportsOf(stack, chat)[1]!.state, { notes: [], theme: 'dark', limit: 10 });
    await chat.assertViewsAgree();
  });

  it('gives clientData as its schema parses it, and refuses a turn whose data does not fit', async () => {
    direct(stack);
    callsThenText('order');
    const chat = stack.chat('typed');
    await chat.sendMessage({ text: 'One' }, { body: { clientData: { page: 7 } } });
    assert.match(chat.error!.message, /clientData\.page/);
    assert.deepEqual([reportsOf(stack, chat), await chat.settled()], [[], []]);
    await chat.regenerate({ body: { clientData: { page: '/cart' } } });
    assert.deepEqual(
      reportsOf(stack, chat).map(({ clientData }) => clientData),
      Array(2).fill({ page: '/cart', zoom: 1 }),
    );
  });

  it('gives checked claims to the instructions, and the last ones to a hook without a sender', async () => {
    direct(stack, { order: ({ state }) => void (state.mood = 'glad') });
    callsThenText('order');
    const chat = stack.chat('personal');
    await chat.say('One');
    assert.match(chat.error!.message, /^claims\.name: /);
    const token = await mint(stack, ['read:sessions', 'write:sessions'], {
      claims: { name: 'u1' },
    });
    await chat.regenerate({
      headers: { authorization: `Bearer ${token}` },
      body: { clientData: 7 },
    });
    assert.deepEqual(
      stack.model.all.map(({ system }) => system),
      ['Help u1 (free, undefined).', 'Help u1 (free, glad).'],
    );
    await call(stack, `POST ${sessionOf(chat)}/close`, {});
    const closed = await until('onClose runs', () => reportsOf(stack, chat, 'onClose')[0]);
    assert.deepEqual([closed.claims, closed.clientData], [{ name: 'u1', plan: 'free' }, 7]);
  });

  it('writes stored and transient parts from hooks and tools, and merges streams', async () => {
    const { held } = direct(stack, {
      onValidateMessages: ({ write }) => write({ type: 'data-early', data: 1 }),
      order: 'hold',
      onBeforeTurnComplete({ write }) {
        write({ type: 'source-url', sourceId: 's', url: 'https://example.com' });
        write({ type: 'message-metadata', messageMetadata: { rated: false } });
      },
      onTurnComplete: ({ write }) => write({ type: 'data-late', data: 1 }),
    });
    callsThenText('order');
    const chat = stack.chat('hooked');
    const done = chat.say('One');
    const tool = await held.next();
    const tab = await chat.reload();
    run(tool, ({ write, merge }) => {
      write({ type: 'data-toast', data: 'hi', transient: true });
      merge(ReadableStream.from([1, 2].map((data) => ({ type: 'data-bar', id: 'bar', data }))));
    });
    await Promise.all([done, tab.resumed]);

    assert.deepEqual(typesOf(chat.reply), [
      ...['data-early', 'step-start', 'tool-order', 'data-bar'],
      ...['step-start', 'text', 'source-url'],
    ]);
    assert.deepEqual([chat.reply!.parts[3]!.data, chat.reply!.metadata], [2, { rated: false }]);
    assert.ok(chat.chunks.some(({ type }) => type === 'data-toast'));
    await chat.assertViewsAgree(tab);
  });

  it('names what is wrong with a bad write, state, injection, task or edit', async () => {
    const misuses = [
      [({ write }) => write({ type: 'text-delta', id: 'a', delta: 'b' }), /not "text-delta"/],
      [({ write }) => write({ type: 'data-everturn-steer', data: {} }), /reserved/],
      [(context) => void (context.state = []), /state must be an object/],
      [(context) => void (context.state.big = 'x'.repeat(2e7)), /larger than the limit/],
      [({ inject }) => inject(''), /inject: /],
      [({ defer }) => defer(() => {}, 1), /one of the agent's `tasks`/],
      [({ history }) => history.remove('nothing'), /nothing/],
      [({ setTimeouts }) => setTimeouts({ stepMs: -1 }), /stepMs/],
    ] as const;
    const { held } = direct(stack, { order: 'hold' });
    callsThenText(...misuses.map(() => 'order'));
    const chat = stack.chat('plain');
    const done = chat.say('One');
    for (const [misuse] of misuses) run(await held.next(), misuse);
    await done;
    const told = stack.model.all[1]!.messages.flatMap(({ toolResults }) => toolResults);
    for (const [, text] of misuses)
      assert.equal(told.filter((result) => text.test(result.text)).length, 1, String(text));
    await chat.assertViewsAgree();
  });

  it('injects into the following steps of a turn, or of the next, and never into the history', async () => {
    const { directions } = direct(stack, {
      order: ({ inject }) => inject('From the tool'),
      onTurnComplete: ({ inject }) => inject('For next time'),
    });
    callsThenText('order');
    const chat = stack.chat('hooked');
    await chat.say('One');
    delete directions.onTurnComplete;
    await chat.say('Two');
    await chat.say('Three');
    const users = (step) => linesOf(step).flatMap((line) => line.match(/^user: (.*)/)?.[1] ?? []);
    assert.deepEqual(stack.model.all.map(users), [
      ['One'],
      ['One', 'From the tool'],
      ['One', 'Two', 'For next time'],
      ['One', 'Two', 'Three'],
    ]);
    await chat.assertViewsAgree();
  });

  it('runs a deferred task beside the reply, which ends only when the task has', async () => {
    const { held } = direct(stack, {
      onTurnStart: ({ defer }, _, { task }) => defer(task, { topic: 'title' }),
      task: 'hold',
    });
    const chat = stack.chat('typed');
    const done = chat.say('One');
    (await stack.model.next()).text('Answer').finish();
    const task = await held.next();
    await chat.sees('Answer');
    assert.deepEqual([task.input, (await chat.history()).running], [{ topic: 'title' }, true]);
    run(task, ({ write, state }) => {
      state.notes.push('titled');
      write({ type: 'data-title', data: 'A title' });
    });
    await done;
    assert.deepEqual(typesOf(chat.reply), ['step-start', 'text', 'data-title']);
    await chat.assertViewsAgree();
    assert.deepEqual((await chat.history()).state!.notes, ['titled']);
  });

  it('reads the history and its calls, and changes it as a new branch', async () => {
    const { directions } = direct(stack);
    stack.model.answer(echo);
    const chat = stack.chat('typed');
    for (const text of ['One', 'Two', 'Three']) await chat.say(text);
    directions.onTurnStart = ({ history }) => {
      const [one, , two, reTwo] = history.all();
      history.replace(one!.id, { ...one!, parts: [{ type: 'text', text: 'Uno' }] });
      history.remove(two!.id);
      history.remove(history.find(reTwo!.id)!.id);
    };
    directions.order = ({ history }) => [history.pendingCalls(), history.resolvedCalls()];
    callsThenText('order');
    await chat.say('Four');

    const kept = ['user: Uno', 'assistant: re One', 'user: Three', 'assistant: re Three'];
    const stored = await chat.settled();
    assert.deepEqual(linesOf(stack.model.all[3]!), [...kept, 'user: Four']);
    assert.deepEqual(transcriptOf(stored), [...kept, 'user: Four', 'assistant: Done']);
    const [pending, resolved] = toolsOf(stored.at(-1))[0]!.output;
    assert.deepEqual([pending.map(({ toolName }) => toolName), resolved], [['order'], []]);
    const { body } = await call(
      stack,
      `GET ${threadOf(chat)}/messages/${stored[0]!.id}/alternatives`,
    );
    assert.deepEqual(transcriptOf(body.data.map(({ message }) => message)), [
      'user: One',
      'user: Uno',
    ]);
  });

  it('changes the timeouts for the rest of the session', async () => {
    const { directions } = direct(stack, {
      onTurnStart: ({ setTimeouts }) => setTimeouts({ totalMs: 300 }),
    });
    const chat = stack.chat('typed');
    await chat.say('One');
    delete directions.onTurnStart;
    await chat.say('Two');
    const replies = (await chat.settled()).filter(({ role }) => role === 'assistant');
    assert.deepEqual(
      replies.map((reply) => markOf(reply)!.error!.code),
      ['timed_out', 'timed_out'],
    );
    await until('no call is left', () => stack.model.all.every(({ isClosed }) => isClosed));
  });
});
