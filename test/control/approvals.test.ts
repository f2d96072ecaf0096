import assert from 'node:assert/strict';
import { chunksOf, markOf, plain, textOf, toolsOf, type TestChat } from '../support/chat.js';
import { documentsOf, workflowOf } from '../support/inspect.js';
import { echo, linesOf } from '../support/prompts.js';
import { assertRefused, call, mint } from '../support/sessions.js';
import { until } from '../support/until.js';
import { asking, direct, post, reportsOf, run, sessionOf, useControlStack } from './kit.js';

describe('approvals', () => {
  const stack = useControlStack();
  beforeEach(() => void direct(stack));
  const answer = (chat: TestChat, body: object, options = {}) =>
    call(stack, `POST ${sessionOf(chat)}/answers`, body, options);
  const tokenFor = (chat: TestChat, claims = {}) =>
    mint(stack, [`write:sessions:${chat.id}`, `read:sessions:${chat.id}`], { claims });
  const states = (message) => toolsOf(message).map(({ state }) => state);
  const inputs = (chat: TestChat) => reportsOf(stack, chat).map(({ input }) => input);

  it('are asked for by a function of the input and the context', async () => {
    const { chat, pending } = await asking(
      stack,
      'plain',
      ['pay', { amount: 10 }],
      ['pay', { amount: 11 }],
    );
    assert.deepEqual(states(chat.reply), ['output-available', 'approval-requested']);
    assert.deepEqual(
      pending.map(({ input, editable }) => [input, editable]),
      [[{ amount: 11 }, true]],
    );
    await chat.assertViewsAgree();
  });

  it('are denied by a new message, and a late one is refused', async () => {
    const { chat, pending } = await asking(stack, 'plain', ['guarded', { file: 'a' }]);
    const oldTab = await chat.reload();
    stack.model.answer(echo);
    await chat.say('Rename it instead');
    const stored = await chat.settled();
    assert.deepEqual([states(stored[1]), chat.text], [['output-denied'], 're Rename it instead']);
    assert.equal(stack.model.all[1]!.messages[2]!.toolResults[0]!.id, pending[0].toolCallId);

    const { approvalId } = pending[0];
    await oldTab.addToolApprovalResponse({ id: approvalId, approved: true });
    await oldTab.sendMessage();
    assert.match(oldTab.error!.message, /not_pending/);
    const late = await answer(chat, { answers: [{ approvalId, approved: true }] });
    assertRefused(late, '409 not_pending');
    assert.deepEqual([inputs(chat), await chat.settled()], [[], stored]);
  });

  it('come in any order, and the model goes on once, with the reason for a denial', async () => {
    const { chat, pending } = await asking(
      stack,
      'plain',
      ...['A', 'B', 'C'].map((name): [string, object] => ['guarded', { name }]),
    );
    const [a, b, c] = pending.map(({ approvalId }) => approvalId);
    assert.equal(new Set([a, b, c]).size, 3);
    stack.model.answer(echo);
    for (const response of [
      { id: c, approved: true },
      { id: a, approved: false, reason: 'Not A' },
      { id: b, approved: true },
    ]) {
      await chat.addToolApprovalResponse(response);
      await chat.sendMessage();
    }
    assert.deepEqual(states(chat.reply), ['output-denied', 'output-available', 'output-available']);
    assert.deepEqual([inputs(chat), stack.model.all.length], [[{ name: 'C' }, { name: 'B' }], 2]);
    assert.match(linesOf(stack.model.all[1]!).join(), /Not A/);
    await chat.assertViewsAgree();
  });

  it('are listed for a back office, whose answers the reply records and goes on with', async () => {
    const first = await asking(stack, 'typed', ['refund', { amount: 5 }], ['browser', {}]);
    const second = await asking(stack, 'typed', ['refund', { amount: 6 }]);
    const list = async (query = '') =>
      (await call(stack, `GET /api/v1/pending-calls?agent=typed${query}`)).body;
    const page = await list('&limit=1');
    assert.deepEqual([page.data, page.data[0].claims], [first.pending, {}]);
    assert.deepEqual((await list(`&cursor=${page.nextCursor}`)).data, second.pending);
    const otherTenant = { credential: stack.tenantKey };
    assert.deepEqual(
      (await call(stack, 'GET /api/v1/pending-calls', undefined, otherTenant)).body,
      {
        data: [],
      },
    );

    stack.model.answer(echo);
    const [{ approvalId, toolCallId }, browser] = first.pending;
    const body = {
      answers: [
        { approvalId, approved: true },
        { toolCallId: browser.toolCallId, output: 'Berlin' },
      ],
      by: { staff: 7 },
    };
    const options = { headers: { 'idempotency-key': 'once' } };
    for (let repeat = 0; repeat < 2; repeat++)
      assert.equal((await answer(first.chat, body, options)).status, 202);
    const [, reply] = await first.chat.settled();
    assert.deepEqual(markOf(reply)!.decisions, [{ toolCallId, approved: true, by: { staff: 7 } }]);
    assert.deepEqual(
      [toolsOf(reply).map(({ output }) => output), textOf(reply)],
      [['ok', 'Berlin'], 're '],
    );
    assert.deepEqual((await list()).data, second.pending);
  });

  it("of a serverOnly tool cannot come from the chat's user, by any route", async () => {
    const { chat, pending } = await asking(stack, 'plain', ['refund', { amount: 5 }]);
    const [{ approvalId }] = pending;
    const credential = await tokenFor(chat);
    const answers = [{ approvalId, approved: true }];
    assertRefused(await answer(chat, { answers }, { credential }), '403 forbidden', /refund/);
    await chat.addToolApprovalResponse({ id: approvalId, approved: true });
    const payload = { trigger: 'submit-message', message: plain(chat.reply) };
    await chat.sendMessage();
    assert.match(chat.error!.message, /refund/);
    const append = `POST /realtime/v1/sessions/${chat.id}/in/append`;
    await call(stack, append, { kind: 'message', payload }, { credential });
    assert.deepEqual(
      [states((await chat.settled())[1]), inputs(chat)],
      [['approval-requested'], []],
    );
  });

  it('can change the input of an editable tool, which is checked and recorded with who did it', async () => {
    const { chat, pending } = await asking(
      stack,
      'plain',
      ['pay', { amount: 50 }],
      ['guarded', {}],
    );
    const [pay, guarded] = pending;
    const credential = await tokenFor(chat, { userId: 'u1' });
    const edit = ({ approvalId }, input) =>
      answer(
        chat,
        { answers: [{ approvalId, approved: true, input }], by: 'boss' },
        { credential },
      );
    assertRefused(await edit(guarded, {}), '400 invalid_request', /not `editable`/);
    assertRefused(await edit(pay, { amount: 101 }), '422 input_refused', /input\.amount/);
    assert.equal((await edit(pay, { amount: 20 })).status, 202);

    const [, reply] = await chat.settled();
    assert.deepEqual([inputs(chat), toolsOf(reply)[0]!.input], [[{ amount: 20 }], { amount: 20 }]);
    assert.deepEqual(markOf(reply)!.decisions, [
      {
        toolCallId: pay.toolCallId,
        approved: true,
        by: { userId: 'u1' },
        originalInput: { amount: 50 },
      },
    ]);
    const [{ claims, approval }] = reportsOf(stack, chat);
    assert.deepEqual(
      [claims, approval],
      [{}, { by: { userId: 'u1' }, originalInput: { amount: 50 } }],
    );
  });

  it('time out into a denial, each by its own limit', async () => {
    const { chat } = await asking(stack, 'plain', ['urgent', {}], ['guarded', {}]);
    const page = await until('the first is denied', async () => {
      const history = await chat.history();
      return !history.running && history.pendingCalls?.length === 1 && history;
    });
    assert.deepEqual(states(page.messages[1]), ['output-denied', 'approval-requested']);
    stack.model.answer(echo);
    const { approvalId } = page.pendingCalls[0];
    await answer(chat, { answers: [{ approvalId, approved: true }] });
    await chat.settled();
    assert.match(linesOf(stack.model.all[1]!).join(), /in time/);
    assert.equal(reportsOf(stack, chat, 'urgent').length, 0);
  });

  it('wait without a workflow run, and the answer starts one', async () => {
    direct(stack, { onTurnStart: ({ setTimeouts }) => setTimeouts({ turnTimeout: 50 }) });
    const { chat, pending } = await asking(stack, 'typed', ['guarded', {}]);
    const runId = async () => (await call(stack, `GET ${sessionOf(chat)}`)).body.currentRunId;
    await workflowOf(stack, chat);
    await until('the run has ended', async () => (await runId()) === null);
    stack.model.answer(echo);
    await chat.addToolApprovalResponse({ id: pending[0].approvalId, approved: true });
    await chat.sendMessage();
    assert.deepEqual(states(chat.reply), ['output-available']);
    await chat.assertViewsAgree();
  });

  it("keep the asker's claims and client data when someone else answers a call beside them", async () => {
    const { chat, pending } = await asking(
      stack,
      'plain',
      ['refund', { amount: 5 }],
      ['browser', {}],
    );
    const [{ approvalId }, { toolCallId }] = pending;
    const parts = [{ type: 'tool-browser', toolCallId, state: 'output-available', output: 1 }];
    const message = { id: chat.reply!.id, role: 'assistant', parts };
    const headers = { authorization: `Bearer ${await tokenFor(chat, { userId: 'guest' })}` };
    await chunksOf(
      await post(stack, 'plain', chat, '', { message, clientData: 'mine' }, { headers }),
    );
    stack.model.answer(echo);
    await answer(chat, { answers: [{ approvalId, approved: true }] });
    await chat.settled();
    const [{ claims, clientData }] = reportsOf(stack, chat, 'refund');
    assert.deepEqual([claims, clientData], [{}, undefined]);
  });

  it('from a back office begin a turn that only the asker can steer', async () => {
    const { held } = direct(stack, { refund: 'hold' });
    const { chat } = await asking(stack, 'plain', ['browser', {}]);
    const asker = {
      headers: { authorization: `Bearer ${await tokenFor(chat, { userId: 'u1' })}` },
    };
    stack.model.answer((step) => step.toolCall('refund', { amount: 5 }).finish());
    await chunksOf(await post(stack, 'plain', chat, 'Refund', {}, asker));
    const [{ approvalId }] = (await chat.history()).pendingCalls!;
    await answer(chat, { answers: [{ approvalId, approved: true }] });
    const tool = await held.next();
    const responses = [
      await post(stack, 'plain', chat, 'Other', { whileBusy: 'steer' }),
      await post(stack, 'plain', chat, 'Asker', { whileBusy: 'steer' }, asker),
    ];
    stack.model.answer(echo);
    run(tool);
    await Promise.all(responses.map(chunksOf));
    assert.deepEqual(
      (await chat.settled()).slice(3).map((message) => textOf(message)),
      ['Asker', 're Asker', 'Other', 're Other'],
    );
  });

  it('whose denial is refused wait before the next try', async () => {
    direct(stack, {
      hydrateMessages: (_, { trigger }) => (trigger === 'answers' ? 'no history' : []),
    });
    const { chat } = await asking(stack, 'hydrated', ['urgent', {}]);
    const session = await until('the denial is refused', async () => {
      const [found] = (await documentsOf(stack, chat)).sessions;
      return found!.turnsStored > 1 && found;
    });
    await call(stack, `DELETE ${sessionOf(chat)}`);
    assert.ok(session.alarmAt - session.updatedAt > 3_000);
  });
});
