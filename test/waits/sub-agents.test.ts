import assert from 'node:assert/strict';
import { post } from '../control/kit.js';
import { chunksOf, markOf, textOf, toolsOf, transcriptOf } from '../support/chat.js';
import { sessionIdOf } from '../support/inspect.js';
import { assertRefused, call, SESSIONS, submit } from '../support/sessions.js';
import { logPath } from '../support/logs.js';
import { until } from '../support/until.js';
import {
  calling,
  clientOf,
  direct,
  historyOf,
  lastText,
  obey,
  resultsOf,
  run,
  sessionOf,
  useWaitsStack,
  waitsOf,
} from './kit.js';

const asking = (tool: string, prompt: string): [string, object] => [tool, { prompt }];
/** Boss, middle, leaf, and then this call. */
const twoDown = (tool: string, input = {}) =>
  calling(asking('middle', calling(asking('leaf', calling([tool, input])))));

describe('sub-agents', () => {
  const stack = useWaitsStack();
  const reports = (name: string) => stack.tools.all.filter((report) => report.name === name);
  const childrenOf = (sessionId: string) =>
    stack.mongo.collection('sessions').find({ 'parent.sessionId': sessionId }).toArray();

  it('run as child sessions, whose answer the model reads and whose usage adds up', async () => {
    const chat = stack.chat('boss');
    await chat.say(twoDown('lookup'));
    assert.equal(chat.text, 'got got got ok');
    const [{ agentId, sessionId, usage }] = resultsOf(chat.reply);
    assert.deepEqual([agentId, usage.inputTokens], ['middle', 40]);
    const { body } = await call(stack, `GET ${sessionOf(chat)}/usage`);
    assert.deepEqual([body.usage.inputTokens, body.usage.outputTokens], [60, 30]);
    const child = await call(stack, `GET ${SESSIONS}/${sessionId}/transcript`);
    assert.deepEqual(transcriptOf(child.body.messages).slice(1), ['assistant: got got ok']);
    assert.equal(stack.model.all.find(({ model }) => model === 'leaf')!.messages.length, 1);
    await chat.assertViewsAgree();
  });

  it('take no input from outside, stay out of lists, and are deleted with their parent', async () => {
    const { held } = direct(stack, { lookup: 'hold' });
    const chat = stack.chat('boss');
    const done = chat.say(twoDown('lookup'));
    const report = await held.next();
    const [middle] = await childrenOf(await sessionIdOf(chat));
    const [leaf] = await childrenOf(middle!.sessionId);
    const sent = await call(stack, `POST ${logPath(leaf!.sessionId, 'in')}/append`, submit('Hi'));
    assertRefused(sent, '409 agent_mismatch', /sub-agent/);
    run(report);
    await done;
    const listed = async (query: string) =>
      (await call(stack, `GET ${SESSIONS}${query}`)).body.data.some(
        ({ id }) => id === leaf!.sessionId,
      );
    assert.deepEqual([await listed(''), await listed('?filter[type]=sub-agent')], [false, true]);

    await call(stack, `DELETE ${sessionOf(chat)}`);
    // A session leaves a tombstone without content for a minute.
    const filter = { sessionId: { $in: [middle!.sessionId, leaf!.sessionId] }, purgeAt: null };
    for (const name of ['sessions', 'messages', 'inputs', 'waits'])
      await until(
        `no ${name} are left`,
        async () => !(await stack.mongo.collection(name).findOne(filter)),
      );
  });

  it("stream their progress into the parent's tool part, unless that is off", async () => {
    const leaves = [];
    stack.model.answer((model) => (model.model === 'leaf' ? leaves.push(model) : obey(model)));
    const chat = stack.chat('boss');
    const done = chat.say(calling(asking('leaf', 'A'), asking('quiet', 'B')));
    await until('both run at once', () => leaves.length === 2);
    for (const model of leaves) model.text(`Half of ${model.messages[0].text}`);
    await until('it shows', () => resultsOf(chat.reply)[0]?.text === 'Half of A');
    assert.deepEqual(
      [toolsOf(chat.reply)[0]!.preliminary, resultsOf(chat.reply)[1]],
      [true, undefined],
    );
    const tab = await chat.reload();
    await until('a new tab shows it', () => resultsOf(tab.reply)[0]?.text === 'Half of A');
    for (const model of leaves) model.text('.').finish();
    await Promise.all([done, tab.resumed]);
    assert.equal(chat.text, 'got Half of A.,Half of B.');
    assert.deepEqual(
      resultsOf(chat.reply).map(({ message }) => message && textOf(message)),
      ['Half of A.', undefined],
    );
    await chat.assertViewsAgree(tab);
  });

  it("act with the claims and the client data of the parent's turn", async () => {
    const chat = stack.chat('boss');
    await chat.say('Hi');
    const [claims, clientData] = [{ user: 'u1' }, { page: 'cart' }];
    await clientOf(stack)
      .schedules(chat.id)
      .create({ text: twoDown('lookup'), in: 0, claims, clientData });
    await historyOf(chat, 4);
    assert.deepEqual(
      reports('lookup').map((one) => [one.claims, one.clientData]),
      [[claims, clientData]],
    );
  });

  it('give the parent an error when they fail', async () => {
    stack.model.answer((model) => (model.model === 'leaf' ? model.fail(400) : obey(model)));
    const chat = stack.chat('boss');
    await chat.say(calling(asking('leaf', 'A'), asking('leaf', ' ')));
    assert.match(chat.text, /The agent has failed.*The prompt is empty/s);
  });

  it('are limited in depth and in number', async () => {
    const chat = stack.chat('limited');
    const nested = (levels: number): string =>
      levels ? calling(asking('again', nested(levels - 1))) : 'A';
    await chat.say(nested(3));
    assert.match(chat.text, /^got got got .*limit of depth/);
    await chat.say(calling(...['A', 'B', 'C'].map((prompt) => asking('again', prompt))));
    const refused = resultsOf(chat.reply).filter((result) => typeof result === 'string');
    assert.match(refused.join(), /^[^,]*limit of 2 sub-agents\.$/);
  });

  it('all stop when the user does, and the next message is answered', async () => {
    const { held } = direct(stack, { lookup: 'hold' });
    const chat = stack.chat('boss');
    const done = chat.say(twoDown('lookup'));
    const innermost = await held.next();
    await chat.pressStop();
    await done;
    await until('the tool is aborted', () => innermost.aborted);
    assert.equal(markOf(chat.reply)?.status, 'stopped');
    await chat.say('Next');
    assert.deepEqual(
      stack.model.all.map(({ model }) => model),
      ['boss', 'middle', 'leaf', 'boss'],
    );
    const [middle] = await childrenOf(await sessionIdOf(chat));
    for (const { sessionId } of [middle!, ...(await childrenOf(middle!.sessionId))])
      await stack.temporal.workflow.getHandle(sessionId).result();
    const { body } = await call(stack, `GET ${sessionOf(chat)}/usage`);
    assert.deepEqual(
      [chat.text, body.usage.inputTokens, reports('lookup').length],
      ['re Next', 40, 1],
    );
    await chat.assertViewsAgree();
  });

  it('give the parent an error when their session is deleted', async () => {
    const { held } = direct(stack, { lookup: 'hold' });
    const chat = stack.chat('boss');
    const done = chat.say(calling(asking('quiet', calling(['lookup']))));
    await held.next();
    const [child] = await childrenOf(await sessionIdOf(chat));
    await call(stack, `DELETE ${SESSIONS}/${child!.sessionId}`);
    await done;
    assert.deepEqual(
      [chat.text, reports('lookup').length],
      ["got The agent's session has been deleted.", 1],
    );
  });

  it('give their answer also when they keep no content', async () => {
    direct(stack, { load: () => [] });
    const chat = stack.chat('boss');
    await chat.say(calling(asking('forgetful', 'A')));
    assert.equal(chat.text, 'got re A');
  });

  it('may wait themselves', async () => {
    const chat = stack.chat('boss');
    await chat.say(twoDown('sleep', { span: 300 }));
    assert.equal(chat.text, 'got got got {"type":"time"}');
  });

  it('go on in the background when a message comes', async () => {
    const { held } = direct(stack, { lookup: 'hold' });
    const chat = stack.chat('boss');
    const done = chat.say(calling(asking('aside', calling(['lookup']))));
    const report = await held.next();
    await chunksOf(await post(stack, 'boss', chat, 'Hello?'));
    await done;
    run(report, () => 'found');
    assert.match(lastText(await historyOf(chat, 6)), /"aside".*"got found"$/);
    assert.equal((await call(stack, `GET ${sessionOf(chat)}/usage`)).body.usage.inputTokens, 50);
  });

  describe('that need an answer two levels down', () => {
    async function asked(tool = 'pay') {
      const first = stack.chat('boss');
      await first.say(twoDown(tool, { amount: 500 }));
      await first.assertViewsAgree();
      const chat = await first.reload();
      return { chat, part: toolsOf(chat.reply).at(-1)! };
    }

    it('show the tool and its input, and an approval runs it once', async () => {
      const { chat, part } = await asked();
      assert.deepEqual(
        [part.toolName, part.input, part.state],
        ['pay', { amount: 500 }, 'approval-requested'],
      );
      const pending = (await call(stack, 'GET /api/v1/pending-calls')).body.data.filter(
        ({ input }) => input.amount === 500,
      );
      assert.deepEqual(
        pending.map(({ agents }) => agents),
        [['middle', 'leaf']],
      );
      assert.deepEqual([reports('pay'), stack.model.all.length], [[], 3]);
      await chat.addToolApprovalResponse({ id: part.approval!.id, approved: true });
      await chat.sendMessage();
      assert.deepEqual(
        [chat.text, chat.messages.length, stack.model.all.length],
        ['got got got ok', 2, 6],
      );
      assert.deepEqual(
        reports('pay').map(({ input }) => input),
        [{ amount: 500 }],
      );
      assert.equal(markOf(chat.reply)?.endedBy, undefined);
      await chat.assertViewsAgree();
    });

    it('never run a call that is denied, and hear the reason', async () => {
      const { chat, part } = await asked();
      await chat.addToolApprovalResponse({
        id: part.approval!.id,
        approved: false,
        reason: 'Too much',
      });
      await chat.sendMessage();
      assert.match(chat.text, /^got got got .*Too much/);
      assert.deepEqual(reports('pay'), []);
      await chat.assertViewsAgree();
    });

    it('take an edited input from a back office', async () => {
      const { chat, part } = await asked();
      const answers = [{ approvalId: part.approval!.id, approved: true, input: { amount: 50 } }];
      await call(stack, `POST ${sessionOf(chat)}/answers`, { answers });
      assert.equal(lastText(await chat.settled()), 'got got got ok');
      assert.deepEqual(
        reports('pay').map(({ input }) => input),
        [{ amount: 50 }],
      );
    });

    it('take the result of a tool in the browser', async () => {
      const { chat, part } = await asked('browser');
      await chat.addToolOutput({ tool: 'browser', toolCallId: part.toolCallId, output: 'here' });
      await chat.sendMessage();
      assert.equal(chat.text, 'got got got here');
    });

    it('are stopped when the chat goes on without one', async () => {
      const { chat } = await asked();
      await chat.say('Forget it');
      const [middle] = await childrenOf(await sessionIdOf(chat));
      for (const { sessionId } of [middle!, ...(await childrenOf(middle!.sessionId))])
        await stack.temporal.workflow.getHandle(sessionId).result();
      assert.deepEqual(
        [lastText(await chat.settled()), reports('pay'), await waitsOf(stack, chat)],
        ['re Forget it', [], []],
      );
    });

    it('ask from the background too', async () => {
      const leaves = [];
      stack.model.answer((model) => (model.model === 'leaf' ? leaves.push(model) : obey(model)));
      const first = stack.chat('boss');
      const done = first.say(calling(asking('aside', calling(['pay']))));
      await until('the child runs', () => leaves.length === 1);
      await chunksOf(await post(stack, 'boss', first, 'Hello?'));
      await done;
      stack.model.answer(obey);
      obey(leaves[0]);
      await historyOf(first, 6);
      const chat = await first.reload();
      await chat.addToolApprovalResponse({
        id: toolsOf(chat.reply)[0]!.approval!.id,
        approved: true,
      });
      await chat.sendMessage();
      assert.match(lastText(await historyOf(chat, 8)), /"got ok"$/);
      assert.equal(reports('pay').length, 1);
    });
  });
});
