import assert from 'node:assert/strict';
import { toolsOf, transcriptOf, type TestChat } from '../support/chat.js';
import { echo, linesOf } from '../support/prompts.js';
import { assertRefused, call } from '../support/sessions.js';
import {
  asking,
  direct,
  finalError,
  post,
  reportsOf,
  run,
  sessionOf,
  threadOf,
  useControlStack,
} from './kit.js';

describe('branches', () => {
  const stack = useControlStack();
  const alternatives = (chat: TestChat, id: string) =>
    call(stack, `GET ${threadOf(chat)}/messages/${id}/alternatives`);
  const switchTo = (chat: TestChat, alternative: string) =>
    call(stack, `POST ${threadOf(chat)}/switch`, { alternative });
  const fork = (chat: TestChat, body: object) => call(stack, `POST ${sessionOf(chat)}/fork`, body);

  async function numberedChat(agent = 'plain') {
    stack.model.answer((step) => step.text(`#${stack.model.all.length}`).finish());
    const chat = stack.chat(agent);
    await chat.say('One');
    await chat.say('Two');
    return chat;
  }

  it('come from regenerating and editing, and a switch brings all of one back', async () => {
    const chat = await numberedChat();
    const original = await chat.settled();
    await chat.regenerate();
    await chat.assertViewsAgree();
    const regenerated = await chat.settled();
    await chat.sendMessage({ text: 'Uno', messageId: original[0]!.id });
    await chat.assertViewsAgree();
    assert.deepEqual(transcriptOf(chat.messages), ['user: Uno', 'assistant: #4']);

    const { data } = (await alternatives(chat, original[0]!.id)).body;
    assert.deepEqual(
      data.map(({ current, message }) => [current, ...transcriptOf([message])]),
      [
        [false, 'user: One'],
        [true, 'user: Uno'],
      ],
    );
    assert.deepEqual((await switchTo(chat, data[0].id)).body, { applied: true });
    const { messages, branchPoints } = await chat.history();
    assert.deepEqual(messages, regenerated);
    assert.deepEqual(
      branchPoints!.map(({ messageId, ids, index }) => [messageId, ids.length, index]),
      [
        [original[0]!.id, 2, 0],
        [regenerated[3]!.id, 2, 1],
      ],
    );

    await switchTo(chat, branchPoints![1]!.ids[0]!);
    const tab = await chat.reload();
    await tab.resumed;
    await tab.say('Three');
    assert.deepEqual(linesOf(stack.model.all.at(-1)!), [...transcriptOf(original), 'user: Three']);
    await tab.assertViewsAgree();
  });

  it('keep a reply whose regeneration was steered, and no outdated version of a steered one', async () => {
    const { held } = direct(stack, { guarded: 'hold' });
    const chat = await numberedChat('steered');
    const old = chat.reply!;
    stack.model.answer((step) => step.toolCall('guarded', {}).finish());
    await chat.regenerate();
    stack.model.answer(echo);
    await chat.addToolApprovalResponse({
      id: toolsOf(chat.reply)[0]!.approval!.id,
      approved: true,
    });
    const done = chat.sendMessage();
    const tool = await held.next();
    const response = await post(stack, 'steered', chat, 'Blue');
    run(tool);
    await Promise.all([done, response.text(), chat.settled()]);
    const { data } = (await alternatives(chat, 'Blue')).body;
    assert.deepEqual(
      data.map(({ message }) => message.id),
      [old.id, 'Blue'],
    );
  });

  it('stay as they are when onValidateMessages refuses a switch', async () => {
    const { directions } = direct(stack);
    const chat = await numberedChat('steered');
    await chat.regenerate();
    const { messages, branchPoints } = await chat.history();
    directions.onValidateMessages = finalError('Final.');
    assertRefused(await switchTo(chat, branchPoints![0]!.ids[0]!), '422 input_refused', /Final/);
    const { input, history } = reportsOf(stack, chat).at(-1)!;
    assert.deepEqual(
      [input.trigger, history, await chat.settled()],
      ['switch', messages, messages],
    );
  });

  it('name a message or an alternative that is not there', async () => {
    const chat = await numberedChat();
    assertRefused(await alternatives(chat, 'nothing'), '404 message_not_found');
    assertRefused(await switchTo(chat, '99'), '404 message_not_found');
    assertRefused(await switchTo(chat, 'x'), '400 invalid_request', /alternative/);
    assertRefused(await fork(chat, { messageId: 'nothing' }), '404 message_not_found');
    assertRefused(await fork(chat, { externalId: chat.id }), '409 session_exists');
  });

  it('fork into a session of its own, with the state, and outlive their source', async () => {
    direct(stack, { onTurnStart: (context) => void context.state.notes.push('seen') });
    const chat = await numberedChat('typed');
    const original = await chat.settled();
    const request = { externalId: `${chat.id}-fork`, messageId: original[1]!.id };
    const [made, repeated] = [await fork(chat, request), await fork(chat, request)];
    assert.deepEqual([made.status, repeated.status, repeated.body.id], [201, 200, made.body.id]);
    assert.deepEqual(await chat.settled(), original);
    await call(stack, `DELETE ${sessionOf(chat)}`);

    const copy = await stack.chat('typed', request.externalId).reload();
    await copy.resumed;
    await copy.say('Other');
    assert.deepEqual(linesOf(stack.model.all[2]!), ['user: One', 'assistant: #1', 'user: Other']);
    assert.deepEqual(reportsOf(stack, copy)[0]!.state.notes, ['seen', 'seen']);
    await copy.assertViewsAgree();
  });

  it('never make one call approvable twice', async () => {
    direct(stack);
    const { chat, pending } = await asking(stack, 'plain', ['guarded', {}]);
    const copy = stack.chat('plain', `${chat.id}-fork`);
    await fork(chat, { externalId: copy.id });
    assert.equal(toolsOf((await copy.settled())[1])[0]!.state, 'output-denied');

    stack.model.answer(echo);
    const answers = [{ approvalId: pending[0].approvalId, approved: true }];
    const approve = (one: TestChat) => call(stack, `POST ${sessionOf(one)}/answers`, { answers });
    assertRefused(await approve(copy), '409 not_pending');
    await approve(chat);
    const [, reply] = await chat.settled();
    assert.equal((await alternatives(chat, reply!.id)).body.data.length, 1);
    await chat.regenerate();
    await switchTo(chat, (await chat.history()).branchPoints![0]!.ids[0]!);
    assert.deepEqual((await chat.settled())[1], reply);
    assertRefused(await approve(chat), '409 not_pending');
    assert.equal(stack.tools.all.length, 1);
  });
});
