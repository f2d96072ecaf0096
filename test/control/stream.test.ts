import assert from 'node:assert/strict';
import { markOf, toolsOf } from '../support/chat.js';
import { echo } from '../support/prompts.js';
import { direct, namesOf, typesOf, useControlStack } from './kit.js';

describe('`run` and the stream options', () => {
  const stack = useControlStack();

  it("make each step with the author's own streamText, while Everturn runs the tools", async () => {
    direct(stack, { run: ({ write }) => write({ type: 'data-note', id: 'n', data: 1 }) });
    const chat = stack.chat('own-call');
    const done = chat.say('Go');
    (await stack.model.next()).toolCall('order', {}).finish();
    const second = (await stack.model.next()).text('Hal');
    await chat.sees('Hal');
    second.drop();
    (await stack.model.next()).text('f').finish();
    await done;
    assert.deepEqual([second.model, second.system, chat.text], ['own', 'Mine.', 'Half']);
    assert.deepEqual(namesOf(stack, chat), ['run', 'order', 'run', 'run']);
    assert.equal(typesOf(chat.reply).filter((type) => type === 'data-note').length, 1);
    await chat.assertViewsAgree();
    assert.deepEqual((await chat.usage()).turns[0]!.steps[0]!.usage.inputTokens, 10);

    const stopped = chat.say('More');
    const open = await stack.model.next();
    await Promise.all([chat.pressStop(), open.closed, stopped]);
  });

  it('hide reasoning from clients and not from the model, across an approval', async () => {
    direct(stack);
    const chat = stack.chat('discreet');
    const done = chat.say('Go');
    (await stack.model.next()).reasoning('Secret plan').toolCall('guarded', {}).finish();
    await done;
    stack.model.answer(echo);
    await chat.addToolApprovalResponse({
      id: toolsOf(chat.reply)[0]!.approval!.id,
      approved: true,
    });
    await chat.sendMessage();
    assert.equal(stack.model.all[1]!.messages[1]!.reasoning[0]!.text, 'Secret plan');
    assert.doesNotMatch(JSON.stringify([chat.chunks, await chat.settled()]), /Secret/);
    await chat.assertViewsAgree();
  });

  it("give a reply the author's id, metadata and error text", async () => {
    stack.model.answer(echo);
    const chat = stack.chat('discreet');
    await chat.say('One');
    assert.match(chat.reply!.id, /^own-/);
    assert.deepEqual(chat.reply!.metadata, { by: { name: 'desk', tokens: 15 } });
    await chat.assertViewsAgree();

    stack.model.answer((step) => step.fail(400, { message: 'No credit left' }));
    await chat.say('Two');
    assert.match(chat.error!.message, /^Sorry \(No credit\)/);
    assert.match(markOf((await chat.settled())[3])!.error!.text, /^Sorry \(No credit\)/);
  });

  it('send sources unless told not to', async () => {
    stack.model.answer((step) => step.text('See').source('https://example.com', 'A').finish());
    const chats = [stack.chat('citing'), stack.chat('uncited')];
    await Promise.all(chats.map((chat) => chat.say('Go')));
    assert.deepEqual(
      chats.map(({ reply }) => typesOf(reply).includes('source-url')),
      [true, false],
    );
  });
});
