import assert from 'node:assert/strict';
import { act, AGENTS_FILE, direct, follow, post, reportsOf, run } from '../control/kit.js';
import { Arrivals } from '../support/arrivals.js';
import { chunksOf, transcriptOf } from '../support/chat.js';
import { echo, linesOf } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

const HOOKS = [
  ...['onValidateMessages', 'onChatStart', 'onTurnStart', 'task', 'lookup'],
  ...['onStepFinish', 'onBeforeTurnComplete', 'onTurnComplete'],
];

describe("a worker that dies in an author's code", () => {
  const stack = useStack({ agentsFile: AGENTS_FILE });

  async function crash() {
    await stack.worker.kill();
    await stack.startWorker();
  }

  it('runs that hook again with the same key, no finished one, and counts each change once', async () => {
    const chats = [...HOOKS, 'prepareStep', 'none'].map((name) =>
      stack.chat('hooked', `in-${name}`),
    );
    const held = new Arrivals('a held hook');
    const leaveMarks = (name: string) => `(context, _, { task }) => {
      context.state.notes.push('${name}');
      context.write({ type: 'data-mark', data: '${name}' });
      if ('${name}' === 'onTurnStart') context.defer(task, {});
      if ('${name}' === 'onChatStart') context.inject('Injected');
    }`;
    stack.tools.answer((report) => {
      const { name, chatId } = report;
      const isFirst = reportsOf(stack, { id: chatId }, name).length === 1;
      if (chatId === `in-${name}` && isFirst) follow(report, 'hold', held);
      else run(report, name === 'prepareMessages' ? undefined : leaveMarks(name));
    });
    stack.model.answer((step) => {
      const called = step.messages.some(({ role }) => role === 'tool');
      return (called ? step.text('Done') : step.toolCall('lookup', {})).finish();
    });
    const unharmed = chats.pop()!;
    await unharmed.say('Go');
    const done = chats.map((chat) => chat.say('Go'));
    await until('each is in its hook', () => held.all.length === chats.length);
    await crash();
    await Promise.all(done);

    const outcomeOf = async (chat) => {
      const [, reply] = await chat.settled();
      const marks = reply.parts.flatMap(({ type, data }) => (type === 'data-mark' ? data : []));
      return [marks.sort(), (await chat.history()).state.notes.sort(), chat.text];
    };
    const keysOf = (chat, name) => reportsOf(stack, chat, name).map((one) => one.idempotencyKey);
    for (const chat of chats) {
      assert.deepEqual(await outcomeOf(chat), await outcomeOf(unharmed), chat.id);
      await chat.assertViewsAgree();
      // A task runs beside these two, so the crash may have cut it off as well.
      for (const name of HOOKS.filter((one) => one !== 'task' || chat.id !== 'in-prepareStep')) {
        const [keys, usual] = [keysOf(chat, name), keysOf(unharmed, name).length];
        const again = Number(chat.id === `in-${name}`);
        assert.deepEqual([keys.length, new Set(keys).size], [usual + again, usual], chat.id + name);
      }
    }
    for (const step of stack.model.all)
      assert.equal(linesOf(step).filter((line) => line.includes('Injected')).length, 1);
  });

  it('loses no steering message, action or summary, and repeats none', async () => {
    const { held, directions } = direct(stack, {
      order: 'hold',
      onAction: 'hold',
      shouldCompact: (_, { messages }) => messages.length > 2,
      summarize: () => 'SUMMARY',
    });
    const [steered, acting, compacting] = ['steered', 'typed', 'summarizing'].map((agent) =>
      stack.chat(agent),
    );
    const steering = steered!.say('Go');
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await held.next();
    const response = await post(stack, 'steered', steered!, 'Blue');
    run(tool);
    await stack.model.next();
    const first = compacting!.say('One');
    echo(await stack.model.next());
    await first;
    const second = compacting!.say('Two');
    await stack.model.next();
    const action = act(stack, 'typed', acting!, { type: 'rate' });
    await held.next();

    directions.onAction = ({ state }) => `Rated ${state.notes.push('once')}`;
    stack.model.answer(echo);
    await crash();
    await Promise.all([steering, chunksOf(response), second, action]);

    assert.deepEqual(transcriptOf(await steered!.settled()), [
      ...['user: Go', 'user: Blue'],
      'assistant: re Blue',
    ]);
    assert.deepEqual(transcriptOf(await acting!.settled()), ['assistant: Rated 1']);
    assert.deepEqual(
      stack.model.all.slice(-2).map(linesOf).map(String).sort(),
      [stack.model.all[1]!, stack.model.all[3]!].map(linesOf).map(String).sort(),
    );
    assert.deepEqual(
      ['summarize', 'onCompacted'].map((name) => reportsOf(stack, compacting!, name).length),
      [1, 1],
    );
  });
});
