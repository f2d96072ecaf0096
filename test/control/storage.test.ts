import assert from 'node:assert/strict';
import type { UIMessage } from 'ai';
import { chunksOf, plain, toolsOf, transcriptOf, userMessage } from '../support/chat.js';
import { documentsOf, outRecordsOf } from '../support/inspect.js';
import { echo, linesOf } from '../support/prompts.js';
import { assertRefused, call } from '../support/sessions.js';
import { until } from '../support/until.js';
import {
  act,
  direct,
  finalError,
  reportsOf,
  run,
  sessionOf,
  threadOf,
  useControlStack,
} from './kit.js';

describe("the app's own transcript", () => {
  const stack = useControlStack();
  beforeEach(() => stack.model.answer(echo));

  function appDatabase() {
    const app = { rows: [] as UIMessage[], down: false };
    stack.tools.answer((report) => {
      if (report.name === 'load') return run(report, `() => ${JSON.stringify(app.rows)}`);
      if (report.name === 'onAction') return run(report, ({ history }) => history.set([]));
      if (report.name !== 'save') return run(report);
      if (app.down) return report.throw('connection refused');
      const { messages, firstChanged } = report.input;
      app.rows.splice(firstChanged, Infinity, ...messages.slice(firstChanged));
      return run(report);
    });
    return app;
  }

  it('is what hydrateMessages returns, with or without the new message', async () => {
    const { directions } = direct(stack, {
      hydrateMessages: () => [{ id: 'a', role: 'user', parts: [{ type: 'text', text: 'Old' }] }],
    });
    const chat = stack.chat('hydrated');
    await chat.say('One');
    directions.hydrateMessages = (_, { incoming }) => incoming;
    await chat.say('Two');
    assert.deepEqual(stack.model.all.map(linesOf), [['user: Old', 'user: One'], ['user: Two']]);

    const before = await chat.settled();
    directions.hydrateMessages = () => [{ role: 'user' }];
    await chat.say('Three');
    assert.ok(chat.error);
    assert.deepEqual([await chat.settled(), stack.model.all.length], [before, 2]);
  });

  it('is loaded for each turn, and gets only what has changed', async () => {
    const app = appDatabase();
    const chat = stack.chat('stored');
    await chat.say('One');
    app.rows[0] = userMessage('Redacted', app.rows[0]!.id);
    await chat.say('Two');
    assert.equal(linesOf(stack.model.all[1]!)[0], 'user: Redacted');
    await chat.regenerate();
    assert.deepEqual(app.rows, await chat.settled());
    await act(stack, 'stored', chat, {});
    assert.deepEqual(
      reportsOf(stack, chat, 'save').map(({ input }) => [
        input.firstChanged,
        input.removedIds.length,
      ]),
      [
        [0, 0],
        [2, 0],
        [3, 1],
        [0, 4],
      ],
    );
    assert.deepEqual(app.rows, []);
  });

  it('gets a failed save again without a further turn', async () => {
    const app = appDatabase();
    const chat = stack.chat('stored');
    await chat.say('One');
    const replaced = chat.reply!.id;
    app.down = true;
    await chat.regenerate();
    app.down = false;
    await until('the app has the new reply', () => app.rows[1]!.id === chat.reply!.id);
    assert.deepEqual(reportsOf(stack, chat, 'save').at(-1)!.input.removedIds, [replaced]);
    await chat.assertViewsAgree();
  });

  it('catches up after a failed save, and Everturn erases nothing until it has', async () => {
    const app = appDatabase();
    const chat = stack.chat('forgetful');
    await chat.say('Private one');
    app.down = true;
    await chat.say('Private two');
    assert.deepEqual([chat.text, app.rows.length], ['re Private two', 2]);
    assert.equal((await chat.settled()).length, 4);
    app.down = false;
    await chat.say('Private three');
    assert.deepEqual(transcriptOf(app.rows), transcriptOf(chat.messages));
    assert.equal(app.rows.length, 6);

    const { messages, external } = await chat.history();
    assert.deepEqual([messages, external], [[], true]);
    assertRefused(await call(stack, `POST ${sessionOf(chat)}/fork`, {}), '404 message_not_found');
    const kept = async () =>
      JSON.stringify([await documentsOf(stack, chat), await outRecordsOf(stack, chat)]);
    await until('the content is erased', async () => !(await kept()).includes('Private'));

    stack.model.answer((step) => step.toolCall('guarded', {}).finish());
    await chat.say('Pay');
    stack.model.answer(echo);
    await chat.addToolApprovalResponse({
      id: toolsOf(chat.reply)[0]!.approval!.id,
      approved: true,
    });
    await chat.sendMessage();
    assert.deepEqual([app.rows.length, toolsOf(app.rows[7])[0]!.output], [8, 'ok']);
  });

  it('keeps its order when a page sends all of it to a session that has never seen it', async () => {
    const app = appDatabase();
    const earlier = stack.chat('stored');
    for (const text of ['One', 'Two']) await earlier.say(text);
    const chat = stack.chat('stored');
    chat.messages = plain(app.rows);
    await chat.say('Three');
    assert.deepEqual(app.rows, plain(chat.messages));
    assert.deepEqual(linesOf(stack.model.all[2]!), transcriptOf(app.rows.slice(0, -1)));
  });

  it('keeps a message that the app adds while a call waits', async () => {
    const app = appDatabase();
    const chat = stack.chat('stored');
    stack.model.answer((step) => step.toolCall('guarded', {}).finish());
    await chat.say('Go');
    app.rows.push(userMessage('By mail'));
    stack.model.answer(echo);
    const answers = [{ approvalId: toolsOf(chat.reply)[0]!.approval!.id, approved: true }];
    await call(stack, `POST ${sessionOf(chat)}/answers`, { answers });
    assert.deepEqual(await chat.settled(), app.rows);
    assert.deepEqual(transcriptOf(app.rows), ['user: Go', 'user: By mail', 'assistant: re ']);
  });

  it('gets a failed save once more when the session closes', async () => {
    const app = appDatabase();
    const chat = stack.chat('stored-patient');
    app.down = true;
    await chat.say('One');
    app.down = false;
    await call(stack, `POST ${sessionOf(chat)}/close`, {});
    await until('the app has the turn', () => app.rows.length === 2);
  });

  it('leaves Everturn no message that has steered, was withdrawn or refused, or came with the create', async () => {
    const { held, directions } = direct(stack, { load: finalError('Down.'), order: 'hold' });
    const [refused, created, steered, withdrawn] = [1, 2, 3, 4].map(() => stack.chat('forgetful'));
    await refused.say('Private');
    directions.load = () => [];
    await call(stack, 'POST /api/v1/sessions', {
      type: 'chat.agent',
      externalId: created.id,
      taskIdentifier: 'forgetful',
      triggerConfig: {
        basePayload: { trigger: 'submit-message', message: userMessage('Private') },
      },
    });
    await created.settled();
    for (const chat of [steered, withdrawn]) {
      stack.model.answer((step) => step.toolCall('order', {}).finish());
      const done = chat.say('Go');
      const tool = await held.next();
      const body = { id: chat.id, message: userMessage('Private', 'late'), whileBusy: 'steer' };
      const response = await stack.fetch('/v1/ai-sdk/agents/forgetful/chats', body);
      if (chat === withdrawn) await call(stack, `DELETE ${threadOf(chat)}/waiting/late`);
      stack.model.answer(echo);
      run(tool);
      await Promise.all([done, chunksOf(response)]);
    }
    for (const chat of [steered, withdrawn, refused, created]) {
      const kept = async () => JSON.stringify(await documentsOf(stack, chat));
      await until('the content is erased', async () => !(await kept()).includes('Private'));
    }
  });

  it('can delete the summary', async () => {
    const { directions } = direct(stack, {
      load: ({ history }) => history.all(),
      shouldCompact: () => true,
      summarize: () => 'SUMMARY',
    });
    const chat = stack.chat('stored-compacting');
    for (const text of ['One', 'Two']) await chat.say(text);
    directions.shouldCompact = undefined;
    await chat.say('Three');
    directions.load = ({ history }) => ({ messages: history.all() });
    await chat.say('Four');
    assert.deepEqual(
      stack.model.all.map((step) => linesOf(step).join().includes('SUMMARY')),
      [false, true, true, false],
    );
  });
});
