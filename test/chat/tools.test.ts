import assert from 'node:assert/strict';
import { toolsOf } from '../support/chat.js';
import { echo } from '../support/prompts.js';
import type { ModelCall } from '../support/provider/index.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

describe('a tool call', () => {
  const stack = useStack();

  /** Has the model make its calls and then finish. Returns what the model read as their results. */
  async function resultsOf(makeCalls: (call: ModelCall) => ModelCall, agent = 'anthropic') {
    stack.model.answer((call) =>
      (call.messages.length === 1 ? makeCalls(call) : call.text('Done')).finish(),
    );
    const chat = stack.chat(agent);
    await chat.say('Go');
    assert.equal(chat.text, 'Done');
    await chat.assertViewsAgree();
    return {
      chat,
      results: stack.model.all.at(-1)!.messages[2]!.toolResults.map(({ text }) => text),
    };
  }

  it('runs beside the other calls of its step, under a key of its own', async () => {
    stack.tools.answer(() => {
      // None is answered until all three run.
      if (stack.tools.all.length === 3)
        for (const call of stack.tools.all.toReversed()) call.return(call.input);
    });
    const { results } = await resultsOf((call) =>
      call.toolCall('order', { n: 1 }).toolCall('order', { n: 2 }).toolCall('lookup', { n: 3 }),
    );
    assert.deepEqual(results, ['{"n":1}', '{"n":2}', '{"n":3}']);
    assert.equal(new Set(stack.tools.all.map(({ idempotencyKey }) => idempotencyKey)).size, 3);
  });

  it('is kept apart from another to which the provider gave the same id', async () => {
    stack.tools.answer((call) => call.return(call.input));
    const { results } = await resultsOf((call) =>
      call.toolCall('order', { n: 1 }, 'same').toolCall('order', { n: 2 }, 'same'),
    );
    assert.deepEqual(results, ['{"n":1}', '{"n":2}']);
  });

  it('gets its input as its schema makes it', async () => {
    const { results } = await resultsOf((call) => call.toolCall('schedule', { at: '2031-05-06' }));
    assert.deepEqual(results, ['{"year":2031}']);
  });

  it('shows preliminary results and gives the model the last', async () => {
    const { chat, results } = await resultsOf((call) => call.toolCall('progress', {}));
    const outputs = chat.chunks.flatMap((chunk) =>
      chunk.type === 'tool-output-available' ? [[chunk.output, chunk.preliminary]] : [],
    );
    assert.deepEqual(
      [outputs, results],
      [
        [
          ['half', true],
          ['all', true],
          ['all', undefined],
        ],
        ['all'],
      ],
    );
  });

  it('turns whatever goes wrong into a result that the model can read', async () => {
    stack.tools.answer((call) =>
      call.name === 'order'
        ? call.throw('out of stock')
        : call.name === 'lookup' && call.return(undefined),
    );
    const { results } = await resultsOf((call) =>
      call
        .toolCall('order', {})
        .toolCall('lookup', {})
        .toolCall('hasty', {})
        .toolCall('circular', {})
        .toolCall('unreadable', {})
        .toolCall('schedule', { at: 'soon' })
        .toolCall('order', '{"item":')
        .toolCall('teleport', {}),
    );
    const expected = [
      /^out of stock$/,
      /^null$/,
      /timed out after 200 ms/,
      /could not be kept.*circular/,
      /no way to say it/,
      /Invalid input/,
      /Invalid input/,
      /unavailable tool 'teleport'/,
    ];
    assert.equal(results.length, expected.length);
    for (const [index, pattern] of expected.entries()) assert.match(results[index]!, pattern);
    assert.equal(stack.tools.all.filter(({ name }) => name === 'order').length, 1);
    await until('the slow tool sees the abort', () =>
      stack.tools.all.every(({ name, aborted }) => name !== 'hasty' || aborted),
    );
  });

  it('lets the model mend a step whose only call was invalid', async () => {
    const { results } = await resultsOf((call) => call.toolCall('schedule', {}), 'openai');
    assert.match(results[0]!, /Invalid input/);
  });

  it('is tried again with the same key when declared safe, as often as its policy says', async () => {
    stack.tools.answer((call) => call.throw(`failure ${call.attempt}`));
    const { results } = await resultsOf((call) => call.toolCall('lookup', {}));
    assert.deepEqual(results, ['failure 3']);
    assert.deepEqual(
      stack.tools.all.map(({ attempt }) => attempt),
      [1, 2, 3],
    );
    assert.equal(new Set(stack.tools.all.map(({ idempotencyKey }) => idempotencyKey)).size, 1);
  });

  it('is not tried again after a FinalError', async () => {
    stack.tools.answer((call) => call.throw('no such order', { kind: 'final' }));
    const { results } = await resultsOf((call) => call.toolCall('lookup', {}));
    assert.deepEqual([results, stack.tools.all.length], [['no such order'], 1]);
  });

  it('is tried again after the wait that a RetryableError asks for', async () => {
    const times: number[] = [];
    stack.tools.answer((call) => {
      times.push(Date.now());
      if (call.attempt === 1) call.throw('busy', { kind: 'retryable', retryAfterMs: 2_000 });
      else call.return('ordered');
    });
    const { results } = await resultsOf((call) => call.toolCall('order', {}));
    assert.deepEqual(results, ['ordered']);
    assert.ok(times[1]! - times[0]! >= 2_000);
  });

  it('does not run when the reply was cut by the token limit', async () => {
    stack.model.answer((call) => call.toolCall('order', {}).finish({ reason: 'length' }));
    const chat = stack.chat();
    await chat.say('Go');
    assert.deepEqual([toolsOf(chat.reply)[0]?.state, stack.tools.all], ['output-error', []]);
  });

  it('that waits for an approval or a browser does not run, and does not block the chat', async () => {
    stack.tools.answer((call) => call.return('ordered'));
    stack.model.answer((call) =>
      call.toolCall('guarded', {}).toolCall('browser', {}).toolCall('order', {}).finish(),
    );
    const chat = stack.chat('anthropic');
    await chat.say('Go');
    assert.deepEqual(
      toolsOf(chat.reply).map(({ state }) => state),
      ['approval-requested', 'input-available', 'output-available'],
    );

    stack.model.answer(echo);
    await chat.say('Never mind');
    assert.deepEqual(
      [chat.text, stack.tools.all.map(({ name }) => name)],
      ['re Never mind', ['order']],
    );
    assert.deepEqual(
      toolsOf((await chat.settled())[1]).map(({ state }) => state),
      ['output-denied', 'output-error', 'output-available'],
    );
  });
});
