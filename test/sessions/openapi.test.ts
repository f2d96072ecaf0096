import assert from 'node:assert/strict';
import { Validator } from '@seriousme/openapi-schema-validator';
import { userMessage } from '../support/chat.js';
import { logPath, LogTap } from '../support/logs.js';
import { checkedAnswers, operationsOf } from '../support/openapi.js';
import { echo } from '../support/prompts.js';
import { call, mint, newSession, submit } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

/** These need other agents. The tests of sandboxes, waits and prompts do the same for them. */
const ELSEWHERE = /Sandbox|Prompt|wakeWait|cancelWait|sendHook/;

describe('the OpenAPI document', () => {
  const stack = useStack();

  it('is valid OpenAPI 3.1, and needs no credential', async () => {
    const validator = new Validator();
    const { body } = await call(stack, 'GET /openapi.json', undefined, { credential: '' });
    assert.deepEqual([await validator.validate(body), validator.version], [{ valid: true }, '3.1']);
  });

  async function steerAnswerAndBranch() {
    const session = await newSession(stack);
    const { path, externalId: id } = session;
    const thread = `/v1/ai-sdk/threads/${id}`;
    stack.model.answer(undefined);
    await session.append(submit('Pay', 'first'));
    const step = await stack.model.next();
    await session.append(submit('Wait', 'second'));
    await call(stack, `POST ${thread}/waiting/second/promote`);
    await call(stack, `DELETE ${thread}/waiting/second`);
    stack.model.answer(echo);
    step.toolCall('guarded', {}).finish();
    await LogTap.whole(stack, id);
    await call(stack, 'GET /api/v1/pending-calls');
    const [{ approvalId }] = (await session.get('/pending-calls')).data;
    await call(stack, `POST ${path}/answers`, { answers: [{ approvalId, approved: false }] });
    const { body } = await call(stack, `GET ${thread}/messages/first/alternatives`);
    await call(stack, `POST ${thread}/switch`, { alternative: body.data[0].id });
    await call(stack, `PATCH ${thread}/state`, { state: {} });
    await call(stack, `POST /v1/ai-sdk/agents/chat/chats/${id}/actions`, { action: {} });
    await call(stack, `POST ${path}/fork`, {});
    await LogTap.whole(stack, id);
  }

  it('matches a real answer of every operation', async () => {
    checkedAnswers.clear();
    stack.model.answer(echo);
    const session = await newSession(stack, {
      metadata: { a: 1 },
      tags: ['a'],
      expiresAt: '2099-01-01',
    });
    const { path, externalId: id } = session;
    await Promise.all([
      session.append(submit('Hi')),
      session.append({ a: 1 }, { log: 'out' }),
      mint(stack, ['read:sessions']),
    ]);
    for (const segment of ['chats', 'runs']) {
      await call(stack, `POST /v1/ai-sdk/agents/chat/${segment}`, {
        id,
        message: userMessage('Hi'),
      });
      await call(stack, `GET /v1/ai-sdk/agents/chat/${segment}/${id}/stream`);
    }
    await LogTap.whole(stack, id);
    await steerAnswerAndBranch();
    await call(stack, `POST ${path}/schedules`, { id: 'later', text: 'Hi', in: '1h' });
    const snapshot = (await session.get('/snapshot-url')).presignedUrl.slice(stack.url.length);
    const span = await until('a request is kept', async () => {
      const [first] = (await session.get('/timeline')).turns[0].spans;
      return first?.hasRequest && first;
    });
    const routes = [
      ...[
        '/healthz',
        '/readyz',
        '/openapi.json',
        '/api/v1/agents',
        '/api/v1/agents/chat',
        '/api/v1/workers',
        '/api/v1/installation',
        '/api/v1/overview/sessions',
        `/api/v1/overview/sessions/${id}`,
        '/api/v1/stats',
        '/api/v1/sessions',
        snapshot,
        logPath(id),
        logPath(id, 'in'),
      ].map((target) => `GET ${target}`),
      ...[
        '',
        '/status',
        '/transcript?limit=1',
        '/runs',
        '/usage',
        '/state',
        `/turns/0/requests/${span.id}`,
        '/export',
        '/waits',
        '/schedules',
      ].map((suffix) => `GET ${path}${suffix}`),
      ...['', `/${id}/messages`, `/${id}/usage`, `/${id}/changes?since=0`].map(
        (suffix) => `GET /v1/ai-sdk/threads${suffix}`,
      ),
      'POST /api/v1/auth/jwt/claims',
      `POST /v1/ai-sdk/agents/chat/chats/${id}/stop`,
      `DELETE ${path}/schedules/later`,
      `PATCH ${path}`,
      `POST ${path}/close`,
      `DELETE ${path}`,
    ];
    for (const route of routes) await call(stack, route);

    const succeeded = [...checkedAnswers]
      .filter((answer) => / 2\d\d$/.test(answer))
      .map((answer) => answer.split(' ')[0]);
    const names = (await operationsOf(stack)).map(({ name }) => name);
    assert.deepEqual(
      names.filter((name) => !succeeded.includes(name) && !ELSEWHERE.test(name)),
      ['openOutWriter'],
    );
  });
});
