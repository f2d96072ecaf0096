import assert from 'node:assert/strict';
import { Everturn } from 'everturn/client';
import { userMessage } from '../support/chat.js';
import { assertRefused, mint } from '../support/sessions.js';
import { calling } from '../waits/kit.js';
import { chatIdOf, startHost, useEmbeddingStack } from './host.js';

describe("the app's own authentication", () => {
  const stack = useEmbeddingStack();
  const cookie = (user: string) => ({ cookie: `user=${user}` });
  const say = async (client: Everturn, chatId: string, text = 'hi', agent = 'support') =>
    (await client.chat({ agent, chatId }).send(text)).text();

  it('lets users reach their own chats by either id, and no others', async () => {
    const host = await startHost(stack);
    const chatId = chatIdOf('ada');
    assert.equal(await say(host.as('ada'), chatId), 're hi');
    const { id } = await host.withKey.sessions.retrieve(chatId);

    for (const name of [chatId, id]) {
      const status = async (user: string) =>
        (await host.call(`GET /api/v1/sessions/${name}`, cookie(user))).status;
      assert.deepEqual(await Promise.all(['ada', 'bob', 'auditor'].map(status)), [200, 403, 200]);
    }
    for (const unknown of [chatIdOf('ada'), 'session_unknown'])
      assertRefused(
        await host.call(`GET /api/v1/sessions/${unknown}`, cookie('bob')),
        '403 forbidden',
      );
    for (const user of ['bob', 'auditor'])
      await assert.rejects(say(host.as(user), chatId), { code: 'forbidden' });
    for (const route of [
      'GET /api/v1/sessions',
      'GET /api/v1/agents',
      `DELETE /api/v1/sessions/${id}`,
    ])
      for (const user of ['ada', 'auditor'])
        assertRefused(await host.call(route, cookie(user)), '403 forbidden');
    assertRefused(await host.call(`GET /api/v1/sessions/${id}`), '401 unauthorized');
    assert.equal(stack.model.all.length, 1);
  });

  it('lets a user start a chat only with the agents named', async () => {
    const host = await startHost(stack);
    const chatId = chatIdOf('ada');
    await assert.rejects(say(host.as('ada'), chatId, 'hi', 'back-office'), /may not start/);
    assert.equal(await say(host.as('root'), chatId, 'hi', 'back-office'), 're hi');
    assert.equal((await host.as('root').agents()).length, 3);
  });

  it("gives tools the user's claims, also when the app's credential is a bearer token", async () => {
    const host = await startHost(stack);
    const withBearer = new Everturn({ baseUrl: host.url, token: 'app-bob' });
    for (const [user, client] of [
      ['root', host.as('root')],
      ['bob', withBearer],
    ] as const)
      assert.equal(
        await say(client, chatIdOf(user), calling(['whoAsks'])),
        `got {"userId":"${user}"}`,
      );
  });

  it('is not asked about keys and tokens, which keep their own rights', async () => {
    const host = await startHost(stack, { authenticate: () => assert.fail('It was asked.') });
    const chatId = chatIdOf('ada');
    const token = await host.withKey.chatToken({ agent: 'support', chatId });
    assert.equal(await say(new Everturn({ baseUrl: host.url, token }), chatId), 're hi');
    const other = { authorization: `Bearer ${await mint(stack, ['read:sessions:other'])}` };
    assertRefused(await host.call(`GET /api/v1/sessions/${chatId}`, other), '403 forbidden');
    const forged = { authorization: `Bearer ${token.slice(0, -8)}AAAAAAAA` };
    assertRefused(await host.call(`GET /api/v1/sessions/${chatId}`, forged), '401 unauthorized');
    assert.equal((await host.call('GET /readyz')).status, 200);
  });

  it("keeps a user inside their tenant, and counts each user's requests apart", async () => {
    const chatId = chatIdOf('ada');
    const host = await startHost(stack, {
      tokenRequestsPerMinute: 2,
      authenticate: ({ headers }) => ({
        id: `${chatId}-${headers.user}`,
        tenant: headers.tenant as string,
        access: () => true,
      }),
    });
    await host.withKey.sessions.create({ agent: 'support', externalId: chatId });
    const statuses: number[] = [];
    for (const headers of [{}, {}, {}, { user: 'b' }, { user: 'c', tenant: 'acme' }])
      statuses.push((await host.call(`GET /api/v1/sessions/${chatId}`, headers)).status);
    assert.deepEqual(statuses, [200, 200, 429, 200, 404]);
  });

  it("hands its errors and faulty answers to the app's handler, and admits nobody", async () => {
    let answer: () => unknown;
    const host = await startHost(stack, { authenticate: () => answer() as never });
    const faults: [typeof answer, RegExp][] = [
      [() => Promise.reject(new Error('the store is down')), /the store is down/],
      [() => Promise.reject(undefined), /has failed/],
      [() => true, /faulty user/],
      [() => ({ id: 'ada' }), /must be 'all' or a function/],
      [() => ({ access: 'all' }), /at id/],
      [() => ({ id: 'ada', access: 'all', tenant: 'globex' }), /"globex" has no secret key/],
      [() => ({ id: 'ada', access: 'all', claims: { a: 'x'.repeat(5000) } }), /at claims/],
    ];
    for (const [faulty, cause] of faults) {
      answer = faulty;
      assert.match((await host.callApp('GET /api/v1/agents')).body.appError, cause);
    }
    answer = () => ({ id: 'ada', access: () => 'no' });
    assertRefused(await host.call('GET /api/v1/sessions/any'), '403 forbidden');
  });

  it("does not count for another origin's page, unless that is allowed", async () => {
    const [friend, stranger] = ['https://app.example.com', 'https://other.example.com'];
    const host = await startHost(stack, { allowedOrigins: [friend] });
    const send = (headers: Record<string, string>) =>
      host.call(
        'POST /v1/ai-sdk/agents/support/chats',
        { ...cookie('ada'), ...headers },
        { id: chatIdOf('ada'), messages: [userMessage('hi')] },
      );
    for (const headers of [
      { origin: stranger, 'sec-fetch-site': 'cross-site' },
      { origin: stranger, 'sec-fetch-site': 'same-site' },
      { 'sec-fetch-site': 'cross-site' },
      { origin: stranger },
      { origin: 'null' },
    ]) {
      const answer = await send(headers);
      assertRefused(answer, '403 forbidden', /allowedOrigins/);
      assert.equal(answer.headers.get('access-control-allow-credentials'), null);
    }
    assert.equal(stack.model.all.length, 0);

    const agents = (headers) => host.call('GET /api/v1/agents', { ...cookie('root'), ...headers });
    for (const headers of [
      { origin: host.origin },
      { origin: 'https://public.example.com', 'sec-fetch-site': 'same-origin' },
      { origin: friend, 'sec-fetch-site': 'same-site' },
      { origin: stranger, 'sec-fetch-site': 'cross-site', authorization: `Bearer ${stack.key}` },
    ])
      assert.equal((await agents(headers)).status, 200, JSON.stringify(headers));
  });
});
