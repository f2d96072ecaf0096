import assert from 'node:assert/strict';
import { useStack } from '../support/stack.js';

const brief = ({ inputTokens, outputTokens, unreportedCalls }) => [
  inputTokens,
  outputTokens,
  unreportedCalls,
];

describe('usage', () => {
  const stack = useStack();

  it('is kept for every step, turn and chat, and is unknown where it was never reported', async () => {
    stack.tools.answer((call) => call.return('ok'));
    const chat = stack.chat();

    let done = chat.say('stopped');
    (await stack.model.next()).toolCall('order', {}).finish({ inputTokens: 100, outputTokens: 20 });
    (await stack.model.next()).text('Half');
    await chat.sees('Half');
    await chat.pressStop();
    await done;

    done = chat.say('failed');
    (await stack.model.next()).toolCall('order', {}).finish({ inputTokens: 200, outputTokens: 30 });
    (await stack.model.next()).fail(400);
    await done;

    done = chat.say('retried');
    (await stack.model.next()).fail(429);
    (await stack.model.next()).text('Half').drop();
    (await stack.model.next()).text(' and half').finish({ inputTokens: 300, outputTokens: 40 });
    await done;

    done = chat.say('unreported');
    (await stack.model.next()).text('Free?').finish({ usage: false });
    await done;

    const { usage, turns } = await chat.usage();
    assert.deepEqual(
      turns.map((turn) => [
        turn.status,
        brief(turn.usage),
        turn.steps.map((step) => brief(step.usage)),
      ]),
      [
        [
          'stopped',
          [100, 20, 1],
          [
            [100, 20, 0],
            [null, null, 1],
          ],
        ],
        [
          'failed',
          [200, 30, 0],
          [
            [200, 30, 0],
            [null, null, 0],
          ],
        ],
        ['completed', [300, 40, 1], [[300, 40, 1]]],
        ['completed', [null, null, 1], [[null, null, 1]]],
      ],
    );
    assert.deepEqual(brief(usage), [600, 90, 3]);

    const newest = await chat.usage('?limit=3');
    const oldest = await chat.usage(`?before=${newest.nextCursor}`);
    assert.deepEqual([...oldest.turns, ...newest.turns], turns);
  });
});
