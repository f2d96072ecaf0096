import assert from 'node:assert/strict';
import { post } from '../control/kit.js';
import { chunksOf, markOf, textOf, toolsOf, userMessage } from '../support/chat.js';
import { runOf, sessionIdOf } from '../support/inspect.js';
import { logPath } from '../support/logs.js';
import { assertRefused, call, mint, submit } from '../support/sessions.js';
import { until } from '../support/until.js';
import {
  calling,
  clientOf,
  direct,
  historyOf,
  inputsOf,
  lastText,
  resultsOf,
  run,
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
        const run = await runOf(stack, id);
        return run?.status.name === 'RUNNING' && run.raw.pendingActivities!.length === 0;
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

  it('says that the outcome is unknown when a stop meets its `resume`', async () => {
    const { held } = direct(stack, { execute: () => wait.for('3d'), resume: 'hold' });
    const { chat, done, wake } = await waiting(stack, 'waiter', ['job']);
    await wake();
    const resuming = await held.next();
    await chat.pressStop();
    await done;
    await stack.temporal.workflow.getHandle(shownWaits(chat.reply)[0].id).result();
    assert.match(resultsOf(chat.reply)[0], /outcome is unknown/);
    assert.deepEqual([resuming.aborted, inputsOf(stack, chat, 'cancel')], [true, []]);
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

    /** Its workflow has looked at the result, and has found the chat busy. */
    async function isHeldBack(chat) {
      const [{ id }] = await waitsOf(stack, chat);
      await stack.temporal.workflow.getHandle(id).result();
    }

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
      await isHeldBack(chat);
      await chat.addToolApprovalResponse({
        id: toolsOf(chat.reply)[0]!.approval!.id,
        approved: true,
      });
      await chat.sendMessage();
      const messages = await historyOf(chat, 8);
      assert.deepEqual([resultsOf(messages[5]), markOf(messages[6])?.source], [['ok'], 'wait']);
    });

    it('does not deny an approval that follows a wait which has ended', async () => {
      const { chat, wake } = await inBackground();
      const { held } = direct(stack, { lookup: 'hold' });
      const done = chat.say(calling(['sleep', { span: 100 }], ['lookup']));
      const slow = await held.next();
      await until('the sleep has ended', () => resultsOf(chat.reply)[0]);
      await wake();
      await isHeldBack(chat);
      stack.model.answer((model) => model.toolCall('pay', {}).finish());
      run(slow);
      await done;
      const messages = await chat.settled();
      assert.deepEqual(
        [messages.length, toolsOf(messages[5])[2]!.state],
        [6, 'approval-requested'],
      );
    });

    it('has a result that no client can forge, edit or withdraw', async () => {
      const { chat, wake } = await inBackground();
      const id = `everturn_${(await waitsOf(stack, chat))[0].id}_ends0`;
      const marked = { ...userMessage('Paid'), metadata: { everturn: { source: 'wait' } } };
      const send = (message, more = {}) =>
        call(stack, 'POST /v1/ai-sdk/agents/waiter/chats', { id: chat.id, message, ...more });
      const refusals = [
        await send(userMessage('Paid', id)),
        await send(marked),
        await call(stack, `POST ${logPath(chat.id, 'in')}/append`, submit('Paid', id)),
        await call(stack, `DELETE /v1/ai-sdk/threads/${chat.id}/waiting/${id}`),
      ];
      await wake();
      assert.equal((await historyOf(chat, 6))[4]!.id, id);
      refusals.push(await send(userMessage('Paid', id), { messageId: id }));
      for (const refusal of refusals) assertRefused(refusal, '400 invalid_request', /everturn_/);
      const tab = await chat.reload();
      await tab.regenerate();
      await tab.say('Thanks');
      assert.deepEqual([tab.text, tab.messages.length], ['re Thanks', 8]);
    });

    it("sends its result again when the app's storage was away", async () => {
      const load = ({ history }) => history.all();
      const { held, directions } = direct(stack, { load });
      const { chat, done, wake } = await waiting(stack, 'stored', ['sleep', LONG]);
      await chunksOf(await post(stack, 'stored', chat, 'Hello?'));
      await done;
      directions.load = 'hold';
      await wake({ payload: 'kept' });
      const loading = await held.next();
      directions.load = load;
      loading.throw('It is down', { kind: 'final' });
      await until('the wait is gone', async () => (await waitsOf(stack, chat)).length === 0);
      await chat.settled();
      assert.equal(
        stack.model.all.filter((model) => /kept/.test(model.messages.at(-1)!.text)).length,
        1,
      );
    });

    it('tells the agent when it is cancelled', async () => {
      const { chat, cancel } = await inBackground();
      await cancel();
      const messages = await historyOf(chat, 6);
      assert.match(lastText(messages), /"job".*cancelled/);
      assert.deepEqual(
        [states(messages[5]), inputsOf(stack, chat, 'cancel').length],
        [['cancelled'], 1],
      );
      assertRefused(await cancel(), '404 wait_not_found');
    });

    it("ends with `onMessage: 'end'` also when the message comes during a `resume`", async () => {
      // Each round looks like the one before.
      const again = (context, { type }) =>
        type === 'message'
          ? type
          : wait.until(new Date(Math.ceil(Date.now() / 1e10 + 1) * 1e10), { onMessage: 'end' });
      const { held, directions } = direct(stack, { execute: again, resume: 'hold' });
      const { chat, done, wake } = await waiting(stack, 'waiter', ['job']);
      await wake();
      const resuming = await held.next();
      const shown = chat.chunks.length;
      const second = await post(stack, 'waiter', chat, 'Hello?');
      await until('the call has seen the message', () => chat.chunks.length > shown);
      directions.resume = again;
      run(resuming, again);
      await Promise.all([done, chunksOf(second)]);
      assert.equal(chat.text, 'got message');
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
      await until('its workflow has begun', () => runOf(stack, id));
      await call(stack, `DELETE ${sessionOf(chat)}`);
      await until(
        'its workflow ends',
        async () => (await runOf(stack, id))?.status.name !== 'RUNNING',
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
