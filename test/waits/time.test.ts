import assert from 'node:assert/strict';
import { post } from '../control/kit.js';
import { chunksOf, markOf, textOf, toolsOf } from '../support/chat.js';
import { sessionIdOf } from '../support/inspect.js';
import { assertRefused, call, mint } from '../support/sessions.js';
import { until } from '../support/until.js';
import {
  calling,
  clientOf,
  direct,
  historyOf,
  inputsOf,
  lastText,
  resultsOf,
  sessionOf,
  shownWaits,
  statusOf,
  useWaitsStack,
  waiting,
  waitsOf,
} from './kit.js';

/** The worker has it, where the tools' functions run. */
declare const wait: typeof import('everturn').wait;

const LONG = { span: '3d' };

describe('a wait for a time', () => {
  const stack = useWaitsStack();
  const states = (message) => shownWaits(message).map(({ state }) => state);

  it('ends in the same reply, no sooner than asked', async () => {
    const chat = stack.chat('waiter');
    const start = Date.now();
    await chat.say(calling(['sleep', { span: 700 }]));
    assert.ok(Date.now() >= start + 700);
    assert.deepEqual([chat.text, states(chat.reply)], ['got {"type":"time"}', ['ended']]);
    await chat.assertViewsAgree();
    assert.deepEqual(await waitsOf(stack, chat), []);
  });

  it('shows in the status, the stream and a reloaded tab, and holds no activity', async () => {
    const { chat, done, wake } = await waiting(stack, 'waiter', [
      'sleep',
      { ...LONG, label: 'Zz' },
    ]);
    const [shown] = shownWaits(chat.reply);
    assert.deepEqual([shown.kind, shown.label, shown.toolName], ['time', 'Zz', 'sleep']);
    assert.equal(Math.round((Date.parse(shown.until) - Date.now()) / 3_600_000), 72);
    const status = await statusOf(stack, chat);
    assert.deepEqual([status.state, status.waits], ['waiting', [shown]]);
    for (const id of [await sessionIdOf(chat), shown.id])
      await until('no activity runs', async () => {
        const { raw, status } = await stack.temporal.workflow.getHandle(id).describe();
        return status.name === 'RUNNING' && raw.pendingActivities!.length === 0;
      });
    const tab = await chat.reload();
    await until('the tab shows it', () => shownWaits(tab.reply).length === 1);

    assert.equal((await wake({ payload: { why: 'now' } })).status, 202);
    await Promise.all([done, tab.resumed]);
    assert.equal(chat.text, 'got {"type":"woken","payload":{"why":"now"}}');
    await chat.assertViewsAgree(tab);
    assertRefused(await wake(), '404 wait_not_found');
  });

  it('gives `resume` the input and the data, and may be followed by another', async () => {
    direct(stack, {
      execute: () => wait.until(new Date(0), { data: { round: 1 } }),
      resume: (context, { data }) => {
        context.state.round = data.round;
        return data.round < 3 ? wait.for(20, { data: { round: data.round + 1 } }) : 'enough';
      },
      lookup: (context) => context.state,
    });
    const chat = stack.chat('waiter');
    await chat.say(calling(['job', { order: 7 }]));
    assert.deepEqual(
      inputsOf(stack, chat, 'resume'),
      [1, 2, 3].map((round) => ({ type: 'time', input: { order: 7 }, data: { round } })),
    );
    assert.equal(chat.text, 'got enough');
    await chat.say(calling(['lookup']));
    assert.equal(chat.text, 'got {"round":3}');
    await chat.assertViewsAgree();
  });

  it('gives the model an error for a bad duration, and for a `resume` that throws', async () => {
    direct(stack, { execute: () => wait.for(0), resume: new Error('Out of stock') });
    const chat = stack.chat('waiter');
    await chat.say(calling(['sleep', { span: 'soon' }], ['job']));
    assert.match(chat.text, /"soon" is no duration.*Out of stock/s);
    assert.equal(inputsOf(stack, chat, 'resume').length, 1);
  });

  it('runs beside other calls, and the model goes on when all have ended', async () => {
    const { chat, done } = await waiting(stack, 'waiter', ['sleep', LONG], ['sleep', LONG]);
    const waits = clientOf(stack).waits(chat.id);
    const [first, second] = toolsOf(chat.reply).map(
      ({ toolCallId }) => shownWaits(chat.reply).find((one) => one.toolCallId === toolCallId).id,
    );
    assert.equal(await waits.wake(second, 2), true);
    await until('the second has its result', () => resultsOf(chat.reply)[1]);
    assert.deepEqual([(await waits.list()).length, stack.model.all.length], [1, 1]);
    assert.deepEqual([await waits.cancel(first), await waits.wake(second)], [true, false]);
    await done;
    assert.match(chat.text, /cancelled.*"payload":2/s);
    await chat.assertViewsAgree();
  });

  it('does not count towards the time limit of its turn', async () => {
    const chat = stack.chat('hasty');
    await chat.say(calling(['sleep', { span: 2000 }]));
    assert.equal(chat.text, 'got {"type":"time"}');
  });

  it('ends on stop, and the tool hears of it', async () => {
    direct(stack, { execute: () => wait.for('3d', { data: 'kept' }) });
    const { chat, done } = await waiting(stack, 'waiter', ['job']);
    await chat.pressStop();
    await done;
    assert.deepEqual([markOf(chat.reply)?.status, states(chat.reply)], ['stopped', ['cancelled']]);
    await until('`cancel` runs', () => inputsOf(stack, chat, 'cancel').length > 0);
    await chat.say('Next');
    assert.deepEqual(inputsOf(stack, chat, 'cancel'), [{ input: {}, data: 'kept' }]);
    assert.deepEqual([chat.text, inputsOf(stack, chat, 'resume')], ['re Next', []]);
    await chat.assertViewsAgree();
  });

  it('can be woken only with the secret key, once for each Idempotency-Key', async () => {
    direct(stack, { execute: () => wait.for('3d'), resume: () => wait.for('4d') });
    const { chat, done, wake, cancel } = await waiting(stack, 'waiter', ['job']);
    const credential = await mint(stack, [`write:sessions:${chat.id}`]);
    assertRefused(await wake({}, { credential }), '403 forbidden');
    assert.equal((await wake({}, { credential: stack.tenantKey })).status, 404);
    const [{ until: first }] = shownWaits(chat.reply);
    const once = { headers: { 'Idempotency-Key': 'k' } };
    await wake({}, once);
    await until('the next round is shown', () => shownWaits(chat.reply)[0].until > first);
    assert.equal((await wake({}, once)).status, 202);
    assert.equal((await cancel({ credential })).status, 200);
    await done;
    assert.equal(inputsOf(stack, chat, 'resume').length, 1);
  });

  describe('that meets a new message', () => {
    for (const agent of ['waiter', 'strict'])
      it(`goes on in the background, and its result comes as a message (${agent})`, async () => {
        const { chat, done, wake } = await waiting(stack, agent, ['sleep', LONG]);
        await chunksOf(await post(stack, agent, chat, 'Hello?'));
        await done;
        const before = await chat.settled();
        assert.deepEqual(
          [markOf(before[1])?.endedBy, states(before[1]), lastText(before)],
          ['waiting', ['background'], 're Hello?'],
        );
        assert.equal((await waitsOf(stack, chat))[0].state, 'background');

        await wake({ payload: 'up' });
        const [message, reply, ...more] = (await historyOf(chat, 6)).slice(4);
        assert.match(textOf(message), /^\[From the system.*"sleep".*"payload":"up"/);
        assert.deepEqual(
          [message!.role, markOf(message)?.source, textOf(reply), states(reply), more],
          ['user', 'wait', `re ${textOf(message)}`, ['ended'], []],
        );
        assert.deepEqual(await waitsOf(stack, chat), []);
      });

    it("ends with `onMessage: 'end'`, and the message is answered next", async () => {
      const { chat, done } = await waiting(stack, 'waiter', [
        'sleep',
        { ...LONG, onMessage: 'end' },
      ]);
      await chunksOf(await post(stack, 'waiter', chat, 'Paid'));
      await done;
      assert.deepEqual(
        [chat.text, lastText(await chat.settled()), await waitsOf(stack, chat)],
        ['got {"type":"message"}', 're Paid', []],
      );
    });

    it('keeps the message behind it for its `hold`', async () => {
      const { chat, done, wake } = await waiting(stack, 'waiter', [
        'sleep',
        { ...LONG, hold: '1h' },
      ]);
      const second = await post(stack, 'waiter', chat, 'And?');
      await wake();
      await Promise.all([done, chunksOf(second)]);
      const texts = (await chat.settled()).map((message) => textOf(message));
      assert.deepEqual(texts.slice(1), ['got {"type":"woken"}', 'And?', 're And?']);
    });

    async function inBackground() {
      direct(stack, { execute: () => wait.for('3d') });
      const waited = await waiting(stack, 'waiter', ['job']);
      await chunksOf(await post(stack, 'waiter', waited.chat, 'Hello?'));
      await waited.done;
      return { ...waited, chat: await waited.chat.reload() };
    }

    it('does not deny a pending approval with its result', async () => {
      const { chat, wake } = await inBackground();
      await chat.say(calling(['pay']));
      await wake();
      await until('`resume` has ended', () =>
        stack.mongo.collection('waits').findOne({ state: 'ready' }),
      );
      await chat.addToolApprovalResponse({
        id: toolsOf(chat.reply)[0]!.approval!.id,
        approved: true,
      });
      await chat.sendMessage();
      const messages = await historyOf(chat, 8);
      assert.deepEqual([resultsOf(messages[5]), markOf(messages[6])?.source], [['ok'], 'wait']);
    });

    it('outlives the stop of a later reply', async () => {
      const { chat } = await inBackground();
      const later = chat.say(calling(['sleep', LONG]));
      await until('it waits', () => shownWaits(chat.reply).length === 1);
      await chat.pressStop();
      await later;
      assert.deepEqual(
        (await waitsOf(stack, chat)).map(({ toolName }) => toolName),
        ['job'],
      );
    });

    const endings = {
      'an edit': (chat) => chat.sendMessage({ text: 'Other', messageId: chat.messages[0].id }),
      'a close': (chat) => call(stack, `POST ${sessionOf(chat)}/close`, {}),
    };
    for (const [name, end] of Object.entries(endings))
      it(`is cancelled by ${name}`, async () => {
        const { chat } = await inBackground();
        await end(chat);
        await until('`cancel` runs', () => inputsOf(stack, chat, 'cancel').length === 1);
        assert.deepEqual(await waitsOf(stack, chat), []);
      });

    it('is deleted with its session', async () => {
      const { chat } = await inBackground();
      const sessionId = await sessionIdOf(chat);
      const [{ id }] = await waitsOf(stack, chat);
      await call(stack, `DELETE ${sessionOf(chat)}`);
      await until(
        'its workflow ends',
        async () =>
          (await stack.temporal.workflow.getHandle(id).describe()).status.name !== 'RUNNING',
      );
      assert.equal(await stack.mongo.collection('waits').countDocuments({ sessionId }), 0);
    });
  });

  it('lets the user answer an approval of the same step, and is then waited for again', async () => {
    const chat = stack.chat('waiter');
    await chat.say(calling(['sleep', LONG], ['pay']));
    await chat.addToolApprovalResponse({
      id: toolsOf(chat.reply)[1]!.approval!.id,
      approved: true,
    });
    const done = chat.sendMessage();
    await until('it waits again', () => states(chat.reply)[0] === 'waiting');
    await clientOf(stack).waits(chat.id).wake(shownWaits(chat.reply)[0].id);
    await done;
    assert.deepEqual([chat.text, stack.model.all.length], ['got {"type":"woken"},ok', 2]);
    await chat.assertViewsAgree();
  });
});
