import assert from 'node:assert/strict';
import { markOf, textOf, transcriptOf } from '../support/chat.js';
import { runsOf } from '../support/inspect.js';
import { LogTap } from '../support/logs.js';
import { echo, linesOf } from '../support/prompts.js';
import { call, newSession } from '../support/sessions.js';
import { until } from '../support/until.js';
import { direct, finalError, namesOf, reportsOf, run, sessionOf, useControlStack } from './kit.js';

const STEP = ['prepareMessages', 'prepareStep'];
const END = ['onStepFinish', 'onBeforeTurnComplete', 'onTurnComplete'];

describe('hooks', () => {
  const stack = useControlStack();
  const called = (chat, name: string) =>
    until(`${name} is called`, () => reportsOf(stack, chat, name)[0]);

  it("run in the documented order through a chat's life", async () => {
    const { directions } = direct(stack, { onTurnComplete: (context) => context.endRun() });
    stack.model.answer((step) =>
      (step.messages.length === 1 ? step.toolCall('order', {}) : step.text('Done')).finish(),
    );
    const session = await newSession(stack, {
      taskIdentifier: 'hooked',
      triggerConfig: { basePayload: { trigger: 'preload' } },
    });
    const chat = stack.chat('hooked', session.externalId);
    await called(chat, 'onPreload');
    await chat.say('One');
    await called(chat, 'onChatSuspend');
    await until('the run has ended', async () => (await session.get()).currentRunId === null);
    delete directions.onTurnComplete;
    await chat.say('Two');
    await session.close('Solved');

    assert.deepEqual((await called(chat, 'onClose')).input, { reason: 'Solved' });
    assert.deepEqual(namesOf(stack, chat), [
      ...['onPreload', 'onValidateMessages', 'onChatStart', 'onTurnStart'],
      ...[...STEP, 'order', 'onStepFinish', ...STEP, ...END],
      ...['onChatSuspend', 'onChatResume', 'onValidateMessages', 'onTurnStart', ...STEP, ...END],
      'onClose',
    ]);
    await until('both runs are listed', async () => (await runsOf(stack, chat)).length > 1);
    const keys = reportsOf(stack, chat).map(({ idempotencyKey }) => idempotencyKey);
    assert.equal(new Set(keys).size, keys.length);

    const { input: end } = reportsOf(stack, chat, 'onTurnComplete')[1];
    const stored = await chat.settled();
    assert.deepEqual([end.messages, end.newMessages], [stored, stored.slice(2)]);
    assert.deepEqual(
      [end.trigger, end.stopped, end.usage.inputTokens, end.totalUsage.inputTokens],
      ['message', false, 10, 30],
    );
    const [{ input: step }] = reportsOf(stack, chat, 'onStepFinish');
    assert.deepEqual(
      step.content.map(({ type }) => type),
      ['tool-call', 'tool-result'],
    );
    await chat.assertViewsAgree();
  });

  it('suspend a chat that has been idle for its turnTimeout', async () => {
    direct(stack, { onTurnStart: (context) => context.setTimeouts({ turnTimeout: 50 }) });
    stack.model.answer(echo);
    const chat = stack.chat('hooked');
    await chat.say('One');
    await called(chat, 'onChatSuspend');
    direct(stack, { onTurnStart: (context) => context.setTimeouts({ turnTimeout: 3_600_000 }) });
    await chat.say('Two');
    assert.ok(Date.parse((await called(chat, 'onChatResume')).input.suspendedAt) <= Date.now());
  });

  it('can change the incoming message, and shape a prompt without changing the history', async () => {
    direct(stack, {
      onValidateMessages: (_, { messages }) =>
        messages.map((message) => ({ ...message, parts: [{ type: 'text', text: 'card ****' }] })),
      prepareMessages: (_, { messages }) => [...messages, { role: 'user', content: 'Be brief.' }],
      prepareStep: () => ({ system: 'Changed.', activeTools: ['lookup'] }),
    });
    stack.model.answer(echo);
    const chat = stack.chat('hooked');
    await chat.say('card 4242');
    const [step] = stack.model.all;
    assert.deepEqual(
      [linesOf(step!), step!.system, step!.toolNames],
      [['user: card ****', 'user: Be brief.'], 'Changed.', ['lookup']],
    );
    assert.deepEqual(transcriptOf(await chat.settled()), [
      'user: card ****',
      'assistant: re Be brief.',
    ]);
  });

  it('refuse the message when onValidateMessages throws, and it can be sent again', async () => {
    const { directions } = direct(stack, { onValidateMessages: finalError('Too rude.') });
    stack.model.answer(echo);
    const chat = stack.chat('hooked');
    await chat.say('Oi');
    assert.equal(chat.error!.message, 'Too rude.');
    assert.deepEqual(
      [await chat.settled(), namesOf(stack, chat), stack.model.all],
      [[], ['onValidateMessages'], []],
    );

    delete directions.onValidateMessages;
    await chat.regenerate();
    assert.deepEqual(transcriptOf(chat.messages), ['user: Oi', 'assistant: re Oi']);
    assert.equal(reportsOf(stack, chat, 'onChatStart').length, 1);
    await chat.assertViewsAgree();

    const before = await chat.settled();
    directions.onValidateMessages = finalError('Once is enough.');
    await chat.regenerate();
    assert.deepEqual([chat.error!.message, await chat.settled()], ['Once is enough.', before]);
  });

  for (const name of ['onChatStart', 'onTurnStart', ...STEP]) {
    it(`fail the reply when ${name} throws, and keep its text from the client`, async () => {
      const { directions } = direct(stack, { [name]: new Error('db password is wrong') });
      stack.model.answer(echo);
      const chat = stack.chat('hooked');
      await chat.say('One');
      const [, reply] = await chat.settled();
      assert.deepEqual([markOf(reply)!.error!.code, stack.model.all], ['agent_failed', []]);
      assert.doesNotMatch(JSON.stringify([chat.chunks, reply]), /password/);
      assert.deepEqual((await called(chat, 'onTurnComplete')).input.error, markOf(reply)!.error);

      delete directions[name];
      await chat.say('Two');
      assert.equal(chat.text, 're Two');
      assert.equal(reportsOf(stack, chat, 'onChatStart').length, name === 'onChatStart' ? 2 : 1);
    });
  }

  it('leave the reply whole when a later one throws, and drop the changes of that hook', async () => {
    const failing = (context) => {
      context.state.notes.push('lost');
      throw new Error('a late fault');
    };
    direct(stack, Object.fromEntries(END.map((name) => [name, failing])));
    stack.model.answer(echo);
    const chat = stack.chat('hooked');
    await chat.say('One');
    assert.deepEqual([chat.error, chat.text, markOf(chat.reply)], [undefined, 're One', undefined]);
    assert.deepEqual(namesOf(stack, chat).slice(-3), END);
    await chat.assertViewsAgree();
    assert.deepEqual((await chat.history()).state!.notes, []);
    await until('it is logged', () => stack.logs.some((line) => line.includes('a late fault')));
  });

  it('try again after a RetryableError, with the same key', async () => {
    const { held, directions } = direct(stack, { onTurnStart: 'hold' });
    stack.model.answer(echo);
    const chat = stack.chat('hooked');
    const done = chat.say('One');
    const first = await held.next();
    delete directions.onTurnStart;
    first.throw('busy', { kind: 'retryable' });
    await done;
    const [, second] = reportsOf(stack, chat, 'onTurnStart');
    assert.deepEqual(
      [second!.idempotencyKey, second!.attempt, chat.text],
      [first.idempotencyKey, 2, 're One'],
    );
  });

  it('end at timeout.hookMs', async () => {
    direct(stack, {
      onChatStart: (context) => context.setTimeouts({ hookMs: 500 }),
      onTurnStart: 'hold',
    });
    const chat = stack.chat('hooked');
    await chat.say('One');
    assert.equal(markOf((await chat.settled())[1])!.error!.code, 'agent_failed');
    await until('it is aborted', () => reportsOf(stack, chat, 'onTurnStart')[0]!.aborted);
  });

  it('see a stopped reply as it was left, and a stop does not cut a check short', async () => {
    const { held, directions } = direct(stack);
    const chat = stack.chat('hooked');
    let done = chat.say('One');
    (await stack.model.next()).text('Hal');
    await chat.sees('Hal');
    await Promise.all([chat.pressStop(), done]);
    const { input: end } = await called(chat, 'onTurnComplete');
    assert.deepEqual([end.stopped, textOf(end.reply)], [true, 'Hal']);
    assert.deepEqual(end.messages, await chat.settled());

    directions.onValidateMessages = 'hold';
    done = chat.say('Two');
    const check = await held.next();
    await call(stack, `POST /realtime/v1/sessions/${chat.id}/in/append`, { kind: 'stop' });
    check.throw('No.', { kind: 'final' });
    await done;
    assert.deepEqual(transcriptOf(await chat.settled()), ['user: One', 'assistant: Hal']);
  });

  it('can close the session, which the end of that turn tells', async () => {
    const { held } = direct(stack, { onTurnComplete: 'hold' });
    stack.model.answer(echo);
    const chat = stack.chat('hooked');
    const done = chat.say('Bye');
    run(await held.next(), (context) => context.close('Solved'));
    await done;
    assert.equal(chat.text, 're Bye');
    assert.equal((await call(stack, `GET ${sessionOf(chat)}`)).body.closedReason, 'Solved');
    assert.deepEqual((await called(chat, 'onClose')).input, { reason: 'Solved' });
    assert.equal((await LogTap.whole(stack, chat.id)).controls.at(-1), 'session-closed Solved');
  });

  it('start a chat whose first turn never reached the agent, and not its fork', async () => {
    direct(stack);
    stack.model.answer(echo);
    const [chat, fork] = [stack.chat('hooked'), stack.chat('hooked')];
    await call(stack, 'POST /api/v1/sessions', {
      type: 'chat.agent',
      externalId: chat.id,
      taskIdentifier: 'hooked',
      triggerConfig: { basePayload: {} },
    });
    await call(stack, `POST /realtime/v1/sessions/${chat.id}/in/append`, { kind: 'handover' });
    await chat.say('One');
    await call(stack, `POST ${sessionOf(chat)}/fork`, { externalId: fork.id });
    await fork.say('Two');
    assert.deepEqual(
      [chat, fork].map((one) => reportsOf(stack, one, 'onChatStart').length),
      [1, 0],
    );
  });
});
