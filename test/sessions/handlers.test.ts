import assert from 'node:assert/strict';
import { defineSession } from 'everturn';
import { LogTap } from '../support/logs.js';
import { assertRefused, call, newSession } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

describe('a session that is not a chat', () => {
  const stack = useStack();
  const ledger = (fields = {}) =>
    newSession(stack, { taskIdentifier: 'ledger', type: 'ledger', ...fields });

  it('hands each record to its handler in order, and keeps its state', async () => {
    const session = await ledger({ token: { claims: { userId: 'u1' } } });
    for (const record of [{ add: 2 }, 'plain text', { kind: 'stop' }]) await session.append(record);
    await session.append({ add: 3 }, { credential: session.token });
    const out = await LogTap.whole(stack, session.id);
    assert.deepEqual(out.data, [
      { seq: 0, text: '{"add":2}' },
      { total: 2 },
      { seq: 1, text: 'plain text' },
      { total: 2 },
      { seq: 2, text: '{"kind":"stop"}' },
      { total: 2 },
      { seq: 3, text: '{"add":3}' },
      { total: 5, by: 'u1' },
    ]);
    assert.deepEqual(
      out.controls,
      [0, 1, 2, 3].map((seq) => `turn-complete ${seq}`),
    );
    assert.deepEqual((await session.get('/export')).state, { total: 5 });
    assert.equal(
      await stack.mongo
        .collection('segments')
        .countDocuments({ sessionId: session.id, expireAt: { $exists: true } }),
      0,
    );
  });

  it('keeps its old state when the handler throws, and tries again only when asked to', async () => {
    const session = await ledger();
    const script = [
      (tool) => tool.throw('a secret cause'),
      (tool) => tool.throw('busy', { kind: 'retryable', retryAfterMs: 1 }),
      (tool) => tool.return(null),
    ];
    stack.tools.answer((tool) => script.shift()!(tool));
    for (const add of [100, 1]) await session.append({ add, ask: true });
    const { data } = await LogTap.whole(stack, session.id);
    assert.deepEqual(
      data.map(
        ({ seq, total, errorText }) =>
          errorText?.replace(/ \(err_\w+\)/, '') ?? total ?? `seq ${seq}`,
      ),
      ['seq 0', 'The agent failed.', 'seq 1', 1],
    );
    const [, first, second] = stack.tools.all;
    assert.deepEqual([second?.idempotencyKey, second?.attempt], [first?.idempotencyKey, 2]);
  });

  it('aborts its handler when it is closed', async () => {
    const session = await ledger();
    await session.append({ ask: true });
    const tool = await stack.tools.next();
    assert.deepEqual((await session.get('/status')).waitingFor, { kind: 'handler' });
    await session.close();
    await until('the handler is aborted', () => tool.aborted);
    assert.deepEqual((await LogTap.whole(stack, session.id)).controls, [
      'turn-complete 0 true',
      'session-closed',
    ]);
  });

  it('is no chat to the useChat routes', async () => {
    const send = {
      id: 'no-chat',
      message: { role: 'user', parts: [{ type: 'text', text: 'Hi' }] },
    };
    assertRefused(
      await call(stack, 'POST /v1/ai-sdk/agents/ledger/chats', send),
      '409 agent_mismatch',
      /not a chat agent/,
    );
  });

  it('is refused when defined with a setting that Everturn does not have', () => {
    assert.throws(
      () => defineSession({ id: 'a', onInput() {}, state: {} } as never),
      /defineSession: .*"state"/,
    );
  });
});
