import assert from 'node:assert/strict';
import { markOf, transcriptOf } from '../support/chat.js';
import { echo, linesOf } from '../support/prompts.js';
import { direct, reportsOf, useControlStack } from './kit.js';

const LONG = 'word '.repeat(400);
const TOO_LONG = { message: "This model's maximum context length is 8192 tokens." };

describe('compaction', () => {
  const stack = useControlStack();
  const isSummary = (step) => step.system.includes('condense');
  const steps = () => stack.model.all.filter((step) => !isSummary(step));
  const summaries = () => stack.model.all.filter(isSummary);
  const answer = (handler) =>
    stack.model.answer((step) =>
      isSummary(step) ? step.text(`SUMMARY ${summaries().length}`).finish() : handler(step),
    );

  it('runs between turns, keeps the history whole, and is dropped by an edit of what it covers', async () => {
    answer((step) => step.text(LONG).finish({ inputTokens: steps().length === 2 ? 2000 : 10 }));
    const chat = stack.chat('compacting');
    for (const text of ['One', 'Two', 'Three', 'Four']) await chat.say(text);

    assert.equal(summaries().length, 1);
    assert.match(summaries()[0]!.messages[0]!.text, /user: One[^]*user: Two/);
    for (const step of steps().slice(2))
      assert.match(linesOf(step).slice(0, 2).join('\n'), /^user: [^]*SUMMARY 1[^]*user: Three$/);
    assert.equal((await chat.settled()).length, 8);
    await chat.assertViewsAgree();
    assert.deepEqual(
      chat.chunks.flatMap(({ type, data }) => (type.endsWith('compaction') ? data.status : [])),
      ['started', 'finished'],
    );
    const { usage, steps: counted } = (await chat.usage()).turns[2]!;
    assert.deepEqual([usage.inputTokens, counted.length], [20, 1]);

    await chat.sendMessage({ text: 'Dos', messageId: chat.messages[2]!.id });
    assert.deepEqual(linesOf(steps().at(-1)!), ['user: One', `assistant: ${LONG}`, 'user: Dos']);
  });

  // The strict provider refuses any prompt that parts a call from its result.
  for (const agent of ['compacting', 'compacting-claude']) {
    it(`runs between steps, again and again, with every call beside its result (${agent})`, async () => {
      direct(stack, { order: () => 'word '.repeat(400) });
      answer((step) => {
        if (steps().length > 4) return step.text('Done').finish();
        return step.toolCall('order', {}).toolCall('order', {}).finish({ inputTokens: 1500 });
      });
      const chat = stack.chat(agent);
      await chat.say('Go');
      assert.equal(chat.text, 'Done');
      assert.ok(summaries().length > 1);
      assert.match(summaries()[1]!.messages[0]!.text, /SUMMARY 1/);
      assert.equal(summaries()[0]!.model, agent === 'compacting' ? 'main' : 'small');
      const { messages } = steps().at(-1)!;
      assert.equal(messages.flatMap(({ toolResults }) => toolResults).length, 2);
      await chat.assertViewsAgree();
    });
  }

  it('runs once when the provider finds the prompt too long', async () => {
    let refusals = 0;
    answer((step) => (refusals-- > 0 ? step.fail(400, TOO_LONG) : echo(step)));
    const chat = stack.chat('compacting');
    await chat.say('One');
    refusals = 1;
    await chat.say('Two');
    assert.deepEqual([chat.text, summaries().length, steps().length], ['re Two', 1, 3]);

    refusals = Infinity;
    await chat.say('Three');
    assert.equal(markOf((await chat.settled()).at(-1))!.error!.code, 'request_rejected');
    assert.deepEqual([summaries().length, steps().length], [2, 5]);
  });

  it("is the author's to decide and to write, and a failed one does not fail the reply", async () => {
    const { directions } = direct(stack, {
      shouldCompact: (_, { messages }) => messages.length > 2,
      summarize: new Error('down'),
    });
    answer(echo);
    const chat = stack.chat('summarizing');
    await chat.say('One');
    await chat.say('Two');
    assert.deepEqual(linesOf(steps()[1]!), transcriptOf(chat.messages.slice(0, 3)));

    directions.summarize = (_, { messages }) => `${messages.length} messages`;
    await chat.say('Three');
    assert.match(linesOf(steps()[2]!).join(), /^user: [^]*4 messages[^]*,user: Three$/);
    const [{ input }, ...more] = reportsOf(stack, chat, 'onCompacted');
    assert.deepEqual(
      [input.summary, input.reason, more, summaries()],
      ['4 messages', 'threshold', [], []],
    );
  });
});
