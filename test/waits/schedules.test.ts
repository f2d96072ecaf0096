import assert from 'node:assert/strict';
import { markOf, textOf, toolsOf, transcriptOf } from '../support/chat.js';
import { sessionIdOf } from '../support/inspect.js';
import { assertRefused, call, mint } from '../support/sessions.js';
import { until } from '../support/until.js';
import {
  calling,
  clientOf,
  direct,
  historyOf,
  reportsOf,
  resultsOf,
  sessionOf,
  useWaitsStack,
} from './kit.js';

describe('scheduled messages', () => {
  const stack = useWaitsStack();

  async function started() {
    const chat = stack.chat('waiter');
    await chat.say('Hi');
    const create = (body: object, options = {}) =>
      call(stack, `POST ${sessionOf(chat)}/schedules`, { text: 'Ping', ...body }, options);
    return { chat, create, schedules: clientOf(stack).schedules(chat.id) };
  }

  it('come once, with their origin, claims and client data', async () => {
    const { chat, schedules } = await started();
    const [claims, clientData] = [{ user: 'u1' }, { page: 'cart' }];
    const text = calling(['lookup']);
    const { id } = await schedules.create({ text, at: new Date(), claims, clientData });
    const messages = await historyOf(chat, 4);
    assert.deepEqual(markOf(messages[2]), { source: 'schedule', scheduleId: id });
    const [report] = reportsOf(stack, chat);
    assert.deepEqual([report!.claims, report!.clientData], [claims, clientData]);
    assert.deepEqual([await schedules.list(), await schedules.cancel(id)], [[], false]);
  });

  it('repeat as often as asked', async () => {
    const { chat, schedules } = await started();
    await schedules.create({ text: 'Ping', in: 0, every: '1s', times: 2 });
    await until('it has ended', async () => (await schedules.list()).length === 0);
    const pair = ['user: Ping', 'assistant: re Ping'];
    assert.deepEqual(transcriptOf(await historyOf(chat, 6)).slice(2), [...pair, ...pair]);
  });

  it('are listed by their next time, replaced by id, and cancelled', async () => {
    const { schedules } = await started();
    await schedules.create({ id: 'a', text: 'Old', in: '1h' });
    await schedules.create({ id: 'a', text: 'New', in: '9d' });
    const cron = { id: 'b', text: 'Week', cron: '0 9 * * MON', timezone: 'Asia/Tokyo' };
    const next = new Date((await schedules.create(cron)).nextAt);
    assert.deepEqual([next.getUTCDay(), next.getUTCHours()], [1, 0]);
    const texts = async () => (await schedules.list()).map(({ text }) => text);
    assert.deepEqual(await texts(), ['Week', 'New']);
    assert.deepEqual([await schedules.cancel('b'), await texts()], [true, ['New']]);
  });

  it('can be made, listed and cancelled by a tool', async () => {
    direct(stack, {
      lookup: async ({ schedules }) => {
        const { id } = await schedules.create({ text: 'Never', in: '3d' });
        await schedules.create({ text: 'Soon', in: '1s' });
        const listed = await schedules.list();
        return [listed.some((one) => one.id === id), await schedules.cancel(id)];
      },
    });
    const chat = stack.chat('waiter');
    await chat.say(calling(['lookup']));
    assert.deepEqual(resultsOf(chat.reply), [[true, true]]);
    assert.equal(textOf((await historyOf(chat, 4))[3]), 're Soon');
  });

  it('deny a pending approval, as any message does', async () => {
    const { chat, schedules } = await started();
    await chat.say(calling(['pay']));
    await schedules.create({ text: 'Ping', in: 0 });
    const messages = await historyOf(chat, 6);
    assert.deepEqual(
      [toolsOf(messages[3])[0]!.state, textOf(messages[5])],
      ['output-denied', 're Ping'],
    );
  });

  it('end with their chat', async () => {
    const { chat, create, schedules } = await started();
    const sessionId = await sessionIdOf(chat);
    await create({ in: '1h' });
    await call(stack, `POST ${sessionOf(chat)}/close`, {});
    assertRefused(await create({ in: '1h' }), '409 session_closed');
    await until('it is gone', async () => (await schedules.list()).length === 0);
    assert.equal(await stack.mongo.collection('schedules').countDocuments({ sessionId }), 0);
  });

  it('name what is wrong with a request, and need the secret key', async () => {
    const { chat, create, schedules } = await started();
    const mistakes: [object, RegExp][] = [
      [{}, /needs one of/],
      [{ in: 'later' }, /^in: /],
      [{ in: 1, text: ' ' }, /^text: /],
      [{ at: 'tomorrow' }, /^at: /],
      [{ every: 10 }, /^every: .*1000 ms/],
      [{ in: 1, times: 2 }, /^times: /],
      [{ cron: '* * * * * *' }, /^cron: /],
      [{ cron: '0 0 31 2 *' }, /^cron: .*never/],
      [{ cron: '0 9 * * *', timezone: 'Mars' }, /^timezone: /],
    ];
    for (const [body, text] of mistakes)
      assertRefused(await create(body), '400 invalid_request', text);
    const credential = await mint(stack, [`write:sessions:${chat.id}`]);
    assertRefused(await create({ in: 1 }, { credential }), '403 forbidden');
    assert.deepEqual(await schedules.list(), []);
  });
});
