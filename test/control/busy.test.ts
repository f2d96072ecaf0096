import assert from 'node:assert/strict';
import { chunksOf, markOf, transcriptOf, type TestChat } from '../support/chat.js';
import { LogTap } from '../support/logs.js';
import { echo, linesOf } from '../support/prompts.js';
import { assertRefused, call, mint } from '../support/sessions.js';
import { direct, post, reportsOf, run, threadOf, typesOf, useControlStack } from './kit.js';

describe('a message during a reply', () => {
  const stack = useControlStack();
  const waiting = (chat: TestChat, id: string) => `${threadOf(chat)}/waiting/${id}`;
  const refusalOf = async (response: Response) => ({
    status: response.status,
    body: await response.json(),
  });

  /** A reply whose tool is running. `finish` lets it and all that follows run to the end. */
  async function busyChat(agent = 'plain') {
    const { held, directions } = direct(stack, { order: 'hold' });
    const chat = stack.chat(agent);
    const done = chat.say('Go');
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await held.next();
    async function finish() {
      stack.model.answer(echo);
      run(tool);
      await done;
      return chat.settled();
    }
    return { chat, done, tool, finish, held, directions };
  }

  it('steers between steps, once, with a marker where it was taken in', async () => {
    const { chat, finish } = await busyChat('steered');
    const responses = [
      await post(stack, 'steered', chat, 'Blue'),
      await post(stack, 'steered', chat, 'Large'),
    ];
    assert.deepEqual((await chat.history()).waiting, [
      { messageId: 'Blue', mode: 'steer' },
      { messageId: 'Large', mode: 'steer' },
    ]);
    const stored = await finish();
    await Promise.all(responses.map(chunksOf));

    const lines = ['user: Go', 'assistant: ', 'tool: ok', 'user: Blue', 'user: Large'];
    assert.deepEqual(stack.model.all.slice(1).map(linesOf), [lines]);
    assert.deepEqual(transcriptOf(stored), [
      ...['user: Go', 'user: Blue', 'user: Large'],
      'assistant: re Large',
    ]);
    assert.deepEqual(typesOf(stored[3]), [
      ...['step-start', 'tool-order', 'data-everturn-steer', 'data-everturn-steer'],
      ...['step-start', 'text'],
    ]);
    assert.deepEqual(stored[3]!.parts[2]!.data, { messageIds: ['Blue'] });
    assert.equal((await LogTap.whole(stack, chat.id)).controls.length, 1);

    await chat.say('Next');
    assert.deepEqual(linesOf(stack.model.all[2]!), [...lines, 'assistant: re Large', 'user: Next']);
  });

  it('gets a reply of its own when it comes too late to steer', async () => {
    direct(stack);
    const chat = stack.chat('steered');
    const done = chat.say('Go');
    const last = (await stack.model.next()).text('Bye');
    const response = await post(stack, 'steered', chat, 'Wait');
    stack.model.answer(echo);
    last.finish();
    await done;
    assert.ok((await chunksOf(response)).some(({ delta }) => delta === 're Wait'));
    assert.deepEqual(transcriptOf(await chat.settled()), [
      ...['user: Go', 'assistant: Bye'],
      ...['user: Wait', 'assistant: re Wait'],
    ]);
  });

  it('does not steer past onValidateMessages, or a turn that acts for someone else', async () => {
    const { chat, finish, directions } = await busyChat('steered');
    directions.onValidateMessages = (_, { messages }) => {
      if (messages[0].id === 'Rude') throw new Error('No.');
    };
    const token = await mint(stack, [`write:sessions:${chat.id}`, `read:sessions:${chat.id}`], {
      claims: { userId: 'guest' },
    });
    const rude = await post(stack, 'steered', chat, 'Rude');
    const init = { headers: { authorization: `Bearer ${token}` } };
    const guest = await post(stack, 'steered', chat, 'Guest', {}, init);
    assert.deepEqual(transcriptOf(await finish()), [
      ...['user: Go', 'assistant: re '],
      ...['user: Guest', 'assistant: re Guest'],
    ]);
    assert.equal((await chunksOf(rude)).at(-1)!.type, 'error');
    await chunksOf(guest);
  });

  it('is queued by default, and can then be promoted or withdrawn until it is taken', async () => {
    const { chat, finish } = await busyChat();
    const responses = [];
    for (const text of ['Later', 'Now', 'Never'])
      responses.push(await post(stack, 'plain', chat, text));
    assert.equal((await call(stack, `POST ${waiting(chat, 'Now')}/promote`)).status, 200);
    for (let repeat = 0; repeat < 2; repeat++)
      assert.equal((await call(stack, `DELETE ${waiting(chat, 'Never')}`)).status, 200);
    assert.deepEqual((await chat.history()).waiting, [
      { messageId: 'Later', mode: 'queue' },
      { messageId: 'Now', mode: 'steer' },
    ]);

    assert.deepEqual(transcriptOf(await finish()), [
      ...['user: Go', 'user: Now', 'assistant: re Now'],
      ...['user: Later', 'assistant: re Later'],
    ]);
    await Promise.all(responses.map(chunksOf));
    assert.equal(stack.model.all.length, 3);
    for (const id of ['Now', 'Later'])
      assertRefused(await call(stack, `DELETE ${waiting(chat, id)}`), '409 not_waiting');
    assertRefused(await call(stack, `DELETE ${waiting(chat, 'None')}`), '404 message_not_found');
  });

  it('waits again when it is sent again after a withdrawal', async () => {
    const { chat, finish } = await busyChat();
    const responses = [await post(stack, 'plain', chat, 'Maybe')];
    await call(stack, `DELETE ${waiting(chat, 'Maybe')}`);
    responses.push(await post(stack, 'plain', chat, 'Maybe', { trigger: 'regenerate-message' }));
    await call(stack, `POST ${waiting(chat, 'Maybe')}/promote`);
    assert.deepEqual((await chat.history()).waiting, [{ messageId: 'Maybe', mode: 'steer' }]);
    assert.deepEqual(transcriptOf(await finish()), [
      'user: Go',
      'user: Maybe',
      'assistant: re Maybe',
    ]);
    await Promise.all(responses.map(chunksOf));
  });

  it('interrupts the reply if the sender asks for that', async () => {
    const { chat, done } = await busyChat();
    stack.model.answer(echo);
    await chunksOf(await post(stack, 'plain', chat, 'Stop that', { whileBusy: 'interrupt' }));
    await done;
    const stored = await chat.settled();
    assert.deepEqual(
      [markOf(stored[1])!.status, transcriptOf(stored).slice(2)],
      ['stopped', ['user: Stop that', 'assistant: re Stop that']],
    );
  });

  it('is rejected if the sender asks for that, and is taken once the reply has ended', async () => {
    const { chat, finish } = await busyChat();
    const send = () => post(stack, 'plain', chat, 'Only if free', { whileBusy: 'reject' });
    assertRefused(await refusalOf(await send()), '409 busy');
    assert.equal((await finish()).length, 2);
    await chunksOf(await send());
    assert.equal((await chat.settled()).length, 4);
  });

  it('cannot choose what the agent does not allow', async () => {
    const { chat, finish } = await busyChat('steered');
    const response = await post(stack, 'steered', chat, 'Now', { whileBusy: 'interrupt' });
    assertRefused(await refusalOf(response), '400 invalid_request', /"steer" or "queue"/);
    assert.equal(markOf((await finish())[1]), undefined);
  });

  it('can be withdrawn again after it is sent again, and is regenerated like any other once it is in', async () => {
    const { chat, finish } = await busyChat('steered');
    const again = { trigger: 'regenerate-message' };
    const responses = [];
    for (const more of [{}, again]) {
      responses.push(await post(stack, 'steered', chat, 'Maybe', more));
      assert.equal((await call(stack, `DELETE ${waiting(chat, 'Maybe')}`)).status, 200);
    }
    assert.equal((await finish()).length, 2);
    await Promise.all(responses.map(chunksOf));

    for (let round = 0; round < 2; round++)
      await chunksOf(await post(stack, 'steered', chat, 'Maybe', again));
    assert.deepEqual(
      reportsOf(stack, chat, 'onValidateMessages').map(({ input }) => input.trigger),
      ['message', 'message', 'regenerate'],
    );
  });

  it('steers from a token without claims a turn that the secret key has begun', async () => {
    const { chat, finish } = await busyChat('steered');
    const token = await mint(stack, [`write:sessions:${chat.id}`, `read:sessions:${chat.id}`]);
    const init = { headers: { authorization: `Bearer ${token}` } };
    const response = await post(stack, 'steered', chat, 'Blue', {}, init);
    assert.deepEqual(transcriptOf(await finish()), [
      'user: Go',
      'user: Blue',
      'assistant: re Blue',
    ]);
    await chunksOf(response);
  });
});
