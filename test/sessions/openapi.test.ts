import assert from 'node:assert/strict';
import { Validator } from '@seriousme/openapi-schema-validator';
import { userMessage } from '../support/chat.js';
import { logPath, LogTap } from '../support/logs.js';
import { checkedAnswers, operationsOf } from '../support/openapi.js';
import { echo } from '../support/prompts.js';
import { call, mint, newSession, submit } from '../support/sessions.js';
import { useStack } from '../support/stack.js';

describe('the OpenAPI document', () => {
  const stack = useStack();

  it('is valid OpenAPI 3.1, and needs no credential', async () => {
    const validator = new Validator();
    const { body } = await call(stack, 'GET /openapi.json', undefined, { credential: '' });
    assert.deepEqual([await validator.validate(body), validator.version], [{ valid: true }, '3.1']);
  });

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
    const snapshot = (await session.get('/snapshot-url')).presignedUrl.slice(stack.url.length);
    const routes = [
      ...[
        '/healthz',
        '/readyz',
        '/openapi.json',
        '/api/v1/agents',
        '/api/v1/sessions',
        snapshot,
        logPath(id),
        logPath(id, 'in'),
      ].map((target) => `GET ${target}`),
      ...['', '/status', '/transcript?limit=1', '/runs', '/usage', '/export'].map(
        (suffix) => `GET ${path}${suffix}`,
      ),
      ...['', `/${id}/messages`, `/${id}/usage`, `/${id}/changes?since=0`].map(
        (suffix) => `GET /v1/ai-sdk/threads${suffix}`,
      ),
      'POST /api/v1/auth/jwt/claims',
      `POST /v1/ai-sdk/agents/chat/chats/${id}/stop`,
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
      names.filter((name) => !succeeded.includes(name)),
      ['openOutWriter'],
    );
  });
});
