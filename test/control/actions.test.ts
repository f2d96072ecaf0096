import assert from 'node:assert/strict';
import { transcriptOf } from '../support/chat.js';
import { logPath } from '../support/logs.js';
import { echo, linesOf } from '../support/prompts.js';
import { call } from '../support/sessions.js';
import { until } from '../support/until.js';
import { act, asking, direct, finalError, namesOf, useControlStack } from './kit.js';

describe('actions', () => {
  const stack = useControlStack();

  async function chatOfTwoTurns(agent = 'typed') {
    stack.model.answer(echo);
    const chat = stack.chat(agent);
    await chat.say('One');
    await chat.say('Two');
    return chat;
  }

  it('change the history and the state without a reply, a model call or the hooks of a turn', async () => {
    direct(stack, {
      onAction({ history, state }, { action }) {
        history.rollbackTo(history.all()[1]!.id);
        state.notes.push(action.type);
      },
    });
    const chat = await chatOfTwoTurns('hooked');
    const before = namesOf(stack, chat).length;
    const chunks = await act(stack, 'hooked', chat, { type: 'undo' });
    assert.deepEqual(
      chunks.map(({ type }) => type),
      ['data-everturn-state'],
    );
    assert.deepEqual(transcriptOf(await chat.settled()), ['user: One', 'assistant: re One']);
    assert.deepEqual(
      [namesOf(stack, chat).slice(before), stack.model.all.length, (await chat.history()).state],
      [['onAction'], 2, { notes: ['undo'], theme: 'light' }],
    );
  });

  it('reply with text, or have the model reply, also from `.in`', async () => {
    const { directions } = direct(stack, { onAction: () => 'Thank you.' });
    const chat = await chatOfTwoTurns();
    const chunks = await act(stack, 'typed', chat, { type: 'rate' });
    assert.ok(chunks.some(({ delta }) => delta === 'Thank you.'));
    assert.equal(transcriptOf(await chat.settled()).at(-1), 'assistant: Thank you.');

    directions.onAction = ({ history }) => {
      history.rollbackTo(history.all()[0]!.id);
      return { respond: true };
    };
    const payload = { trigger: 'action', action: { type: 'undo' } };
    await call(stack, `POST ${logPath(chat.id, 'in')}/append`, { kind: 'message', payload });
    // The history says nothing of an action that has not begun to reply.
    await until('the action is stored', async () => (await chat.settled()).length < 5);
    assert.deepEqual(transcriptOf(await chat.settled()), ['user: One', 'assistant: re One']);
    assert.deepEqual(linesOf(stack.model.all[2]!), ['user: One']);
  });

  it('are refused by their schema or by a throw, and then change nothing', async () => {
    const { directions } = direct(stack, { onAction: finalError('Not now.') });
    const chat = await chatOfTwoTurns();
    const before = await chat.settled();
    const errorOf = async (action) => (await act(stack, 'typed', chat, action)).at(-1)!.errorText;
    assert.match(await errorOf({ type: 'explode' }), /action\.type/);
    assert.match(await errorOf({ type: 'rate' }), /Not now\./);
    directions.onAction = ({ history }) => {
      history.set([]);
      throw new Error('secret');
    };
    assert.doesNotMatch(await errorOf({ type: 'undo' }), /secret/);
    assert.deepEqual(await chat.settled(), before);
    const [refusal] = await act(stack, 'plain', stack.chat('plain'), {});
    assert.match(refusal!.errorText, /takes no actions/);
  });

  it('leave a pending approval open', async () => {
    direct(stack);
    const { chat, pending } = await asking(stack, 'typed', ['guarded', {}]);
    await act(stack, 'typed', chat, { type: 'rate' });
    stack.model.answer(echo);
    await chat.addToolApprovalResponse({ id: pending[0].approvalId, approved: true });
    await chat.sendMessage();
    assert.ok(namesOf(stack, chat).includes('guarded'));
    await chat.assertViewsAgree();
  });
});
