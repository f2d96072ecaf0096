import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { SignJWT, UnsecuredJWT } from 'jose';
import { Keyring } from '../../src/api/access/keyring.js';
import { createApp } from '../../src/api/app.js';
import { chunksOf, markOf, userMessage } from '../support/chat.js';
import { logPath, LogTap } from '../support/logs.js';
import { operationsOf, type Operation } from '../support/openapi.js';
import { echo } from '../support/prompts.js';
import {
  assertRefused,
  call,
  createBody,
  mint,
  newSession,
  SESSIONS,
  submit,
} from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

const SEND = '/v1/ai-sdk/agents/chat/chats';
const OPEN = ['getHealth', 'getReadiness', 'getOpenApi', 'getSnapshot'];
const FOR_READERS = [
  'retrieveSession',
  'getStatus',
  'readOut',
  'resume',
  'resumeAtRuns',
  'getHistory',
  'awaitChange',
  'listAlternatives',
  'getPendingCalls',
  'listWaits',
  'listSchedules',
];
/** This agent has no sandbox, which a reader may learn. */
const SANDBOX_READS = ['getSandbox', 'listSandboxFiles', 'downloadSandboxFile'];

function signed(key: string, payload: object, alg = 'HS256') {
  const usual = {
    iss: 'https://id.trigger.dev',
    aud: 'https://api.trigger.dev',
    sub: 'default',
    pub: true,
    exp: 4e9,
  };
  return new SignJWT({ ...usual, ...payload }).setProtectedHeader({ alg }).sign(Buffer.from(key));
}

describe('credentials', () => {
  const stack = useStack();
  const bearer = (credential: string) => ({ authorization: `Bearer ${credential}` });

  it('are asked for by every route that Express has, bar the open ones', async () => {
    const context = {
      services: { redis: { defineCommand() {} } },
      settings: { tokenRequestsPerMinute: 1, tenantRequestsPerMinute: 1 },
      keys: new Keyring([]),
      telemetry: {},
    };
    const registered = createApp(context as never).app.router.stack.flatMap(({ route }) =>
      route
        ? `${route.stack[0]!.method.toUpperCase()} ${route.path.replace(/:(\w+)/g, '{$1}')}`
        : [],
    );
    const operations = await operationsOf(stack);
    assert.deepEqual(
      // A webhook's URL is its credential, and it takes any method.
      registered.filter((route) => !route.endsWith(' /api/v1/webhooks/{token}')).sort(),
      operations.map(({ method, path }) => `${method} ${path}`).sort(),
    );
    assert.deepEqual(
      operations
        .filter(({ security }) => security.length === 0)
        .map(({ name }) => name)
        .sort(),
      OPEN.toSorted(),
    );

    const session = await newSession(stack, { history: [userMessage('private past', 'first')] });
    const other = await newSession(stack);
    const chat = stack.chat('chat', session.externalId);
    const done = chat.say('private words');

    const step = (await stack.model.next()).text('private reply');
    const scopes = [session.id, session.externalId].flatMap((id) => [
      `read:sessions:${id}`,
      `write:sessions:${id}`,
    ]);
    const callers: Record<string, [string, (name: string) => string]> = {
      none: ['', () => '401'],
      wrong: [`${stack.key}x`, () => '401'],
      forged: [await signed('some-other-key-of-enough-length', { scopes }), () => '401'],
      expired: [
        await signed(stack.key, { scopes, exp: Math.floor(Date.now() / 1000) }),
        () => '401',
      ],
      "signed with another tenant's key": [await signed(stack.tenantKey, { scopes }), () => '401'],
      'without scopes': [await signed(stack.key, {}), () => '403'],
      "another session's": [other.token, () => '403'],
      'read-only': [
        await mint(stack, [`read:sessions:${session.id}`]),
        (name) => (FOR_READERS.includes(name) ? '2' : SANDBOX_READS.includes(name) ? '404' : '403'),
      ],
    };
    const attempt = ({ method, path }: Operation, credential: string, id = session.externalId) =>
      call(
        stack,
        `${method} ${path
          .replace(/\{(session|chat)\}/, id)
          .replace('{agent}', 'chat')
          .replace('{message}', 'first')}?since=0`,
        method === 'GET' ? undefined : { id, message: userMessage('Hi'), kind: 'stop' },
        { credential },
      );

    const closed = operations.filter(({ name }) => !OPEN.includes(name));
    for (const operation of closed) {
      for (const [who, [credential, expected]] of Object.entries(callers)) {
        const { status } = await attempt(operation, credential);
        assert.ok(
          String(status).startsWith(expected(operation.name)),
          `${operation.name}, ${who}: ${status}`,
        );
      }
      const [missing, present] = [
        await attempt(operation, other.token, 'none'),
        await attempt(operation, other.token),
      ];
      assert.equal(
        JSON.stringify(present.body).replaceAll(session.externalId, 'none'),
        JSON.stringify(missing.body),
      );
    }
    // To another tenant, with the widest token or with its key, the session is not there.
    const widest = await mint(
      stack,
      ['read:sessions', 'write:sessions'],
      {},
      { credential: stack.tenantKey },
    );
    for (const operation of closed) {
      for (const credential of operation.name.startsWith('send')
        ? [widest]
        : [widest, stack.tenantKey]) {
        const { status, body } = await attempt(
          operation,
          credential,
          operation.path.includes('{session}') ? session.id : session.externalId,
        );
        if (operation.path.includes('{session}'))
          assert.ok([403, 404, 501].includes(status), `${operation.name}: ${status}`);
        assert.doesNotMatch(
          JSON.stringify(body ?? ''),
          new RegExp(`private|${session.id}`),
          operation.name,
        );
      }
    }
    assertRefused(
      await call(stack, `GET /api/v1/snapshots/${session.token}`, undefined, { credential: '' }),
      '401 unauthorized',
    );

    step.finish();
    await done;
    assert.deepEqual(
      [chat.text, markOf(chat.reply), stack.model.all.length],
      ['private reply', undefined, 1],
    );
    const secrets = [
      stack.key,
      stack.tenantKey,
      session.token,
      ...Object.values(callers)
        .map(([credential]) => credential)
        .filter(Boolean),
    ];
    assert.deepEqual(
      stack.logs.filter((line) => secrets.some((secret) => line.includes(secret))),
      [],
    );
  });

  it('as tokens allow just what their scopes say, by either id of the session', async () => {
    const session = await newSession(stack, { externalId: `org:1:${crypto.randomUUID()}` });
    const allowed = async (scope: string) => {
      const options = { credential: await mint(stack, [scope]) };
      const routes = {
        retrieve: `GET ${SESSIONS}/${session.id}`,
        out: `GET ${logPath(session.externalId)}`,
        append: `POST ${logPath(session.id, 'in')}/append`,
        list: `GET ${SESSIONS}`,
      };
      const names = [];
      for (const [name, route] of Object.entries(routes))
        if ((await call(stack, route, undefined, options)).status === 200) names.push(name);
      return names.join();
    };
    for (const id of [session.id, session.externalId]) {
      assert.equal(await allowed(`read:sessions:${id}`), 'retrieve,out');
      assert.equal(await allowed(`read:sessions:${id}:out`), 'out');
      assert.equal(await allowed(`write:sessions:${id}`), 'append');
    }
    assert.deepEqual(
      [await allowed('read:sessions'), await allowed('write:sessions')],
      ['retrieve,out,list', 'append'],
    );
    for (const scope of ['read:sessions:org', 'read:sessions:org:1', 'admin', 'read:sessions:'])
      assert.equal(await allowed(scope), '');
  });

  it('as tokens are refused unless signed with HS256, for this audience, and with an end', async () => {
    const { path, id } = await newSession(stack);
    const scopes = [`read:sessions:${id}`];
    const snapshotPass = (await call(stack, `GET ${path}/snapshot-url`)).body.presignedUrl
      .split('/')
      .at(-1);
    const bad = [
      await signed(stack.key, { scopes }, 'HS512'),
      new UnsecuredJWT({ scopes, sub: 'default', pub: true, exp: 4e9 }).encode(),
      ...(await Promise.all(
        [{ aud: 'x' }, { iss: 'x' }, { exp: undefined }, { pub: false }, { sub: 'acme' }].map(
          (fault) => signed(stack.key, { scopes, ...fault }),
        ),
      )),
      snapshotPass,
    ];
    for (const credential of bad)
      assertRefused(
        await call(stack, `GET ${path}`, undefined, { credential }),
        '401 unauthorized',
      );
    assert.equal(
      (
        await call(stack, `GET ${path}`, undefined, {
          credential: await signed(stack.key, { scopes }),
        })
      ).status,
      200,
    );

    const life = async (expirationTime?: unknown) => {
      const { exp, iat } = JSON.parse(
        atob((await mint(stack, scopes, { expirationTime })).split('.')[1]!),
      );
      return Math.round((exp - iat) / 10) * 10;
    };
    assert.deepEqual(
      await Promise.all([undefined, '90s', '1hr', '2 days', Date.now() / 1000 + 600].map(life)),
      [900, 90, 3600, 172_800, 600],
    );
    for (const fault of [
      { scopes: [] },
      { expirationTime: '31d' },
      { expirationTime: 60 },
      { expirationTime: 'soon' },
      { claims: { a: 'x'.repeat(5000) } },
    ])
      assertRefused(
        await call(stack, 'POST /api/v1/auth/public-tokens', { scopes, ...fault }),
        '400 invalid_request',
        new RegExp(`^${Object.keys(fault)[0]}: `),
      );
  });

  it("give tools the token's claims, apart from what the browser says", async () => {
    stack.tools.answer((tool) => tool.return('ok'));
    stack.model.answer((step) =>
      (step.messages.at(-1)?.role === 'user'
        ? step.toolCall('order', {})
        : step.text('Done')
      ).finish(),
    );
    const session = await newSession(stack, { token: { claims: { userId: 'u1' } } });
    const lie = { userId: 'admin' };
    await chunksOf(
      await stack.fetch(
        SEND,
        { id: session.externalId, message: userMessage('a'), clientData: lie, claims: lie },
        { headers: bearer(session.token) },
      ),
    );
    await session.append(submit('b', 'b', { metadata: lie, claims: lie }), {
      credential: session.token,
    });
    await session.append(submit('c'));
    await LogTap.whole(stack, session.id);
    assert.deepEqual(
      stack.tools.all.map(({ claims, clientData }) => [claims, clientData]),
      [
        [{ userId: 'u1' }, lie],
        [{ userId: 'u1' }, lie],
        [{}, undefined],
      ],
    );
  });

  it('as tokens start no chat, and learn no names of agents', async () => {
    const credential = await mint(stack, ['read:sessions:new', 'write:sessions:new']);
    for (const agent of ['chat', 'nobody'])
      assertRefused(
        await call(
          stack,
          `POST /v1/ai-sdk/agents/${agent}/chats`,
          { id: 'new', message: userMessage('Hi') },
          { credential },
        ),
        '404 session_not_found',
        /app's server/,
      );
  });

  it('end their open streams when they expire', async () => {
    const session = await newSession(stack);
    const headers = bearer(
      await mint(stack, ['read:sessions', 'write:sessions'], { expirationTime: '2s' }),
    );
    const out = await LogTap.open(stack, session.id, headers);
    const reply = await stack.fetch(
      SEND,
      { id: session.externalId, message: userMessage('Hi') },
      { headers },
    );
    const step = await stack.model.next();
    await Promise.all([out.ended, assert.rejects(reply.text(), /terminated/)]);
    assertRefused(
      await call(stack, `GET ${logPath(session.id)}`, undefined, { headers }),
      '401 unauthorized',
      /expired/,
    );
    echo(step);
    assert.equal((await LogTap.whole(stack, session.id)).text, 're Hi');
  });

  it('keep tenants apart under one external id', async () => {
    stack.tools.answer((tool) => tool.return('ok'));
    stack.model.answer((step) =>
      (step.messages.length === 1
        ? step.toolCall('order', {})
        : step.text(step.messages[0]!.text)
      ).finish(),
    );
    const ours = await newSession(stack);
    const theirs = await newSession(
      stack,
      { externalId: ours.externalId },
      { credential: stack.tenantKey },
    );
    await ours.append(submit('ours', 'same'), { credential: ours.token });
    await theirs.append(submit('theirs', 'same'), { credential: theirs.token });
    const texts = [
      await LogTap.whole(stack, ours.externalId),
      await LogTap.whole(stack, ours.externalId, bearer(theirs.token)),
    ].map(({ text }) => text);
    assert.deepEqual(
      [texts, stack.tools.all.map(({ tenant }) => tenant).sort()],
      [
        ['ours', 'theirs'],
        ['acme', 'default'],
      ],
    );
  });

  it('are rotated while the API runs, and a faulty file changes nothing', async () => {
    const before = readFileSync(stack.keysFile, 'utf8');
    stack.afterTest(() => writeFileSync(stack.keysFile, before));
    const [oldKey, newKey] = ['old', 'new'].map(
      (name) => `${name}-key-of-the-tenant-that-rotates`,
    ) as [string, string];
    const works = async (credential: string) =>
      (await call(stack, `GET ${SESSIONS}/rotating`, undefined, { credential })).status !== 401;
    const setKeys = (...keys: string[]) =>
      writeFileSync(stack.keysFile, before + keys.map((key) => `globex=${key}\n`).join(''));

    setKeys(oldKey);
    await until('the tenant is there', () => works(oldKey));
    const session = await newSession(stack, { externalId: 'rotating' }, { credential: oldKey });
    const out = await LogTap.open(stack, session.id, bearer(session.token));
    setKeys(oldKey, newKey);
    await until('the new key works', () => works(newKey));
    setKeys(newKey, 'too-short');
    const { reason } = await stack.api.logged('keys not reloaded; the earlier ones stay');
    assert.match(reason, /line 3: a key must be at least 24/);
    assert.deepEqual([await works(oldKey), await works(session.token)], [true, true]);

    setKeys(newKey);
    await out.ended;
    assert.deepEqual([await works(oldKey), await works(session.token)], [false, false]);
    const again = await call(stack, `POST ${SESSIONS}`, createBody({ externalId: 'rotating' }), {
      credential: newKey,
    });
    assert.equal(again.body.id, session.id);
  });

  it('are limited in requests and open streams, across API processes', async () => {
    const env = {
      EVERTURN_TOKEN_REQUESTS_PER_MINUTE: '12',
      EVERTURN_TOKEN_MAX_STREAMS: '2',
      EVERTURN_TENANT_MAX_STREAMS: '3',
    };
    const urls = (await Promise.all([stack.extraApi(env), stack.extraApi(env)])).map(
      ({ url }) => url,
    );
    const [session, other] = [await newSession(stack), await newSession(stack)];
    const options = (n: number, credential = session.token) => ({ credential, url: urls[n % 2] });

    const streams = await Promise.all(
      urls.map((url) => LogTap.open(stack, session.id, bearer(session.token), { url })),
    );
    const third = await call(
      stack,
      `POST ${SEND}`,
      { id: session.externalId, message: userMessage('Hi') },
      options(0),
    );
    assertRefused(
      third,
      '429 too_many_streams',
      /token .* 2 open streams \(EVERTURN_TOKEN_MAX_STREAMS\)/,
    );
    assert.deepEqual(
      [third.headers.get('retry-after'), (await session.get('/transcript')).messages],
      ['5', []],
    );
    await LogTap.open(stack, other.id, {}, { url: urls[0] });
    assertRefused(
      await call(stack, `GET ${logPath(other.id)}`, undefined, options(1, other.token)),
      '429 too_many_streams',
      /tenant/,
    );
    streams[0]!.leave();
    await until(
      'the slot is free',
      async () =>
        (await call(stack, `GET ${logPath(other.id)}`, undefined, options(1, stack.key))).status ===
        200,
    );

    // Three requests so far, and a new token with the same scopes is the same caller.
    const renewed = (
      await call(stack, `POST ${SESSIONS}`, createBody({ externalId: session.externalId }))
    ).body.publicAccessToken;
    const statuses = [];
    for (let n = 0; n < 10; n++)
      statuses.push(await call(stack, `GET ${session.path}`, undefined, options(n, renewed)));
    assert.deepEqual(
      statuses.map(({ status }) => status),
      [...Array(9).fill(200), 429],
    );
    assertRefused(statuses[9]!, '429 rate_limited', /12 requests a minute/);
    assert.ok(Number(statuses[9]!.headers.get('retry-after')) > 30);
    assert.equal(
      (await call(stack, `GET ${other.path}`, undefined, options(0, other.token))).status,
      200,
    );
  });

  it("never make a worker fetch a client's file from a private address", async () => {
    let requests = 0;
    const files = createServer((_req, res) => res.end(String(++requests))).listen(0, '127.0.0.1');
    await once(files, 'listening');
    stack.afterTest(() => files.close());
    const { port } = files.address() as AddressInfo;
    stack.model.answer(echo);
    // Each is the test's own server. The second agent's provider would be given the link to fetch.
    for (const host of ['127.0.0.1', 'localhost', '2130706433', '0x7f.1', '[::ffff:127.0.0.1]']) {
      for (const agent of ['chat', 'openai']) {
        const chat = stack.chat(agent);
        await chat.sendMessage({
          text: 'Look',
          files: [{ type: 'file', mediaType: 'image/png', url: `http://${host}:${port}/a.png` }],
        });
        assert.equal(markOf(chat.reply)?.error?.code, 'attachment_unavailable', `${agent} ${host}`);
      }
    }
    assert.deepEqual([requests, stack.model.all.length], [0, 0]);
  });
});
