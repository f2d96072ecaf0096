import assert from 'node:assert/strict';
import type { UIMessage } from 'ai';
import fc from 'fast-check';
import { Arrivals } from '../support/arrivals.js';
import { markOf, plain, textOf } from '../support/chat.js';
import { LogTap } from '../support/logs.js';
import { echo } from '../support/prompts.js';
import type { ModelCall } from '../support/provider/index.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { piecesAfter, seeded, textOfPieces, turnScripts } from './scripts.js';

const cases = fc.record({
  agent: fc.constantFrom('chat', 'openai', 'anthropic'),
  steps: turnScripts,
  /** These count the pieces that the model has written. */
  reloadAt: fc.nat(15),
  stopAt: fc.nat(40),
  cursor: fc.nat(),
});

type Case = typeof cases extends fc.Arbitrary<infer Value> ? Value : never;

describe('for any reply, any break in its stream and any point of resuming', () => {
  const stack = useStack();

  const models = new Map<string, Arrivals<ModelCall>>();

  async function check({ agent, steps, reloadAt, stopAt, cursor }: Case) {
    const chat = stack.chat(agent);
    const model = new Arrivals<ModelCall>('a model call');
    models.set(chat.id, model);
    const done = chat.say(chat.id);
    let tab: Awaited<ReturnType<typeof chat.reload>> | undefined;
    let written = 0;

    async function play() {
      let before = '';
      for (const { pieces, cuts } of steps) {
        let startsOver = false;
        for (const cut of [...cuts, undefined]) {
          const call = (await model.next()).begin();
          // A model goes on from what its prompt says that it has written.
          const last = call.messages.at(-2);
          const shown =
            last?.role === 'assistant' && last.toolCalls.length === 0 ? last.text.length : 0;
          for (const piece of (startsOver ? pieces : piecesAfter(pieces, shown)).slice(
            0,
            cut?.after,
          )) {
            if (written === reloadAt) await (tab = await chat.reload()).seesChunk('start');
            if (written++ === stopAt) return chat.pressStop();
            if (piece.kind === 'call') call.toolCall('order', { label: piece.label });
            else call[piece.kind](piece.delta);
          }
          if (cut) call.end();
          else call.finish();
          startsOver = cut?.startsOver ?? false;
        }
        before += textOfPieces(pieces);
        await until('the step has been shown', () => chat.text.startsWith(before));
      }
    }
    await play();
    await Promise.all([done, tab?.resumed]);

    const meant = textOfPieces(steps.flatMap(({ pieces }) => pieces));
    const status = markOf(chat.reply)?.status;
    assert.deepEqual(
      [chat.text, status],
      written > stopAt ? [meant.slice(0, chat.text.length), 'stopped'] : [meant, undefined],
    );
    // The client does not show a step's marker until something follows it.
    const shown = (messages: UIMessage[]) =>
      plain(messages).map((message) => ({
        ...message,
        parts: message.parts.filter(
          ({ type }, index) => type !== 'step-start' || message.parts[index + 1],
        ),
      }));
    for (const view of tab ? [chat, tab] : [chat])
      assert.deepEqual(shown(view.messages), shown(await chat.settled()));
    const out = await LogTap.whole(stack, chat.id);
    const after = cursor % out.records.length;
    const rest = await LogTap.whole(stack, chat.id, { 'last-event-id': String(after) });
    assert.deepEqual([out.text, rest.records], [chat.text, out.records.slice(after + 1)]);

    model.answer(echo);
    await chat.say('Next');
    assert.deepEqual(textOf(chat.reply), 're Next');
  }

  it('all views agree, and a strict provider takes the history', async () => {
    stack.tools.answer((call) => call.return('ordered'));
    stack.model.answer((call) => models.get(call.messages[0]!.text)!.arrive(call));
    // Side by side, because each break waits about a second for Temporal's retry.
    const waiting = fc.sample(cases, seeded(45));
    const lanes = Array.from({ length: 15 }, async () => {
      for (let next; (next = waiting.shift());) {
        const failed = (cause: unknown) =>
          Promise.reject(new Error(JSON.stringify(next), { cause }));
        await check(next).catch(failed);
      }
    });
    await Promise.allSettled(lanes);
    await Promise.all(lanes);
  });
});
