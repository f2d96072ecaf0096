import assert from 'node:assert/strict';
import { keepRawBody } from 'everturn/server';
import express5 from 'express';
import express4 from 'express4';
import { pino } from 'pino';
import { assertRefused } from '../support/sessions.js';
import { until } from '../support/until.js';
import { calling } from '../waits/kit.js';
import { chatIdOf, startHost, useEmbeddingStack } from './host.js';

const JSON_TYPE = { 'content-type': 'application/json' };

describe("the API in an app's server", () => {
  const stack = useEmbeddingStack();
  const key = { authorization: `Bearer ${stack.key}` };

  for (const [version, express] of [
    [5, express5],
    [4, express4],
  ]) {
    it(`streams a reply as it is written, behind parsers and compression (Express ${version})`, async () => {
      stack.model.reset();
      const host = await startHost(stack, { express });
      const chatId = chatIdOf('ada');
      const chat = host.as('ada').chat({ agent: 'support', chatId });
      const reply = await chat.send('Grüße 👋');
      const model = (await stack.model.next()).text('Hello');
      assert.equal(model.messages.at(-1)!.text, 'Grüße 👋');
      for await (const chunk of reply) if (chunk.type === 'text-delta') model.finish();
      assert.deepEqual((await chat.history()).messages[1]!.parts.at(-1), {
        type: 'text',
        text: 'Hello',
        state: 'done',
      });

      // Express 4 would make an object of the brackets, and the filter would be lost.
      await host.withKey.sessions.create({ agent: 'support' });
      const listed = await host.call(`GET /api/v1/sessions?filter[externalId]=${chatId}`, key);
      assert.deepEqual(
        listed.body.data.map(({ externalId }) => externalId),
        [chatId],
      );
      // Both an empty body and one that the parser skips.
      for (const type of [JSON_TYPE, {}]) {
        const route = `POST /v1/ai-sdk/agents/support/chats/${chatId}/stop`;
        assert.deepEqual((await host.call(route, { ...key, ...type }, '')).body, {
          stopped: false,
        });
      }
      await assert.rejects(chat.close('done'), /`access` is 'all'/);
      const closed = await host.as('root').chat({ agent: 'support', chatId }).close('done');
      assert.equal(closed.closedReason, 'done');
    });

    for (const prefix of ['/app/ai', ''])
      it(`leaves the app's other routes and errors alone (Express ${version}, at "${prefix}/")`, async () => {
        let asked = 0;
        const authenticate = () => void asked++;
        const host = await startHost(stack, { express, prefix, authenticate, dashboard: false });
        const others = ['GET /', 'GET /api/v1/orders', 'OPTIONS /orders', 'DELETE /healthz'];
        for (const route of [...others, 'GET /api/v1/sessions/a/b/c/d/e', 'GET /%ff.png']) {
          const { body, headers } = await host.callApp(route);
          assert.equal(body.app, route.replace(' ', ` ${prefix}`));
          assert.equal(headers.get('access-control-allow-origin'), null);
        }
        assert.deepEqual((await host.callApp('POST /orders', { a: 1 })).body.body, {
          a: 1,
        });
        assert.deepEqual(await (await fetch(`${host.origin}/broken`)).json(), {
          appError: 'a bug in the app',
        });
        assert.equal(asked, 0);
        assertRefused(await host.call('GET /api/v1/sessions/nobody', key), '404 session_not_found');
      });
  }

  it('asks for a credential on every route that needs one, and keeps all from the app', async () => {
    const host = await startHost(stack);
    const { servers, paths } = (await host.call('GET /openapi.json')).body;
    assert.deepEqual(servers, [{ url: '/app/ai' }]);
    const guarded = Object.entries(paths).flatMap(([path, operations]) =>
      Object.entries(operations)
        .filter(([, { security }]) => security.some((scheme) => scheme.secretKey))
        .map(([method]) => `${method.toUpperCase()} ${path.replace(/{\w+}/g, 'x')}`),
    );
    assert.ok(guarded.length > 50);
    for (const route of guarded) assert.equal((await host.call(route)).status, 401, route);
  });

  it("shows the app's request log its own request", async () => {
    const logged: unknown[] = [];
    const log = (req, res, next) => (res.on('finish', () => logged.push(req.ip)), next());
    const host = await startHost(stack, { ahead: [log] });
    host.app.set('trust proxy', true);
    await host.call('GET /healthz', { 'x-forwarded-for': '203.0.113.7' });
    assert.equal(await until('it is logged', () => logged[0]), '203.0.113.7');
  });

  it('keeps the text of a record as it was appended', async () => {
    const { withKey } = await startHost(stack);
    const { id } = await withKey.sessions.create({ agent: 'support' });
    const text = '{ "kind": "stop",  "n": 12345678901234567890 }';
    await withKey.session(id).in.append(text);
    const { value } = await withKey.session(id).in.read().next();
    assert.equal(value.data, text);
  });

  it('holds a parsed body to its own limit too', async () => {
    const host = await startHost(stack, { maxBodyBytes: 1024 });
    const body = { taskIdentifier: 'x'.repeat(2000) };
    const answer = await host.call('POST /api/v1/sessions', { ...key, ...JSON_TYPE }, body);
    assertRefused(answer, '413 body_too_large');
  });

  it('gives out addresses of snapshots and previews below the prefix, and alters no file', async () => {
    const host = await startHost(stack);
    const { id } = await host.withKey.sessions.create({ agent: 'coder' });
    const { presignedUrl } = (await host.call(`GET /api/v1/sessions/${id}/snapshot-url`, key)).body;
    assert.deepEqual((await (await fetch(presignedUrl)).json()).messages, []);

    const sandbox = host.withKey.sandbox(id);
    const route = `PUT /api/v1/sessions/${id}/sandbox/file?path=a.json`;
    const parsed = await host.call(route, { ...key, ...JSON_TYPE }, '{ "a": 1.0 }');
    assertRefused(parsed, '400 invalid_request', /keepRawBody/);
    await sandbox.upload(
      'server.cjs',
      `require('http').createServer((req, res) =>
        req.pipe(res.writeHead(req.url === '/old' ? 307 : 200, { location: '/new' }))).listen(8000)`,
    );
    await sandbox.exec('node server.cjs', { background: true });
    const { url } = await sandbox.preview(8000);
    assert.ok(url.startsWith(`${host.url}/api/v1/previews/`), url);
    const answer = await until('the preview answers', async () => {
      const response = await fetch(`${url}old`, {
        method: 'POST',
        headers: JSON_TYPE,
        body: '[1]',
      });
      return response.ok && response;
    });
    assert.deepEqual([answer.url, await answer.text()], [`${url}new`, '[1]']);
    await sandbox.delete();
  });

  describe('a webhook below the prefix', () => {
    const PRETTY = '{\n  "id": 12345678901234567890\n}';

    async function deliver(type: string, body: string, ahead?) {
      const warnings: string[] = [];
      const logger = pino({ level: 'warn' }, { write: (line) => void warnings.push(line) });
      const host = await startHost(stack, { ahead, logger, hasPublicUrl: true });
      const reply = await host.withKey.chat({ agent: 'support' }).send(calling(['payment']));
      const { input: url } = await until('the tool has its address', () => stack.tools.all[0]);
      assert.ok(url.startsWith(`${host.url}/api/v1/webhooks/`), url);
      const headers = { 'content-type': type, cookie: 'user=ada' };
      assert.equal((await fetch(url, { method: 'POST', headers, body })).status, 202);
      const [text, cookie] = JSON.parse((await reply.text()).replace('got ', ''));
      assert.equal(cookie, null);
      return [text, warnings.some((line) => line.includes('keepRawBody'))];
    }

    it('has the exact bytes when the parser keeps them', async () => {
      const ahead = [express5.json({ verify: keepRawBody })];
      assert.deepEqual(await deliver('application/json', PRETTY, ahead), [PRETTY, false]);
    });

    it('has the exact bytes of a type that no parser reads', async () => {
      assert.deepEqual(await deliver('text/plain', PRETTY), [PRETTY, false]);
    });

    it('has the meaning of parsed JSON, and the log says how to get the bytes', async () => {
      assert.deepEqual(await deliver('application/json', '{ "a": 1 }'), ['{"a":1}', true]);
    });

    it('has the fields of a parsed form', async () => {
      const form = 'application/x-www-form-urlencoded';
      assert.deepEqual(await deliver(form, 'a=1&a=2&b=x%20y'), ['a=1&a=2&b=x+y', true]);
    });
  });

  it('breaks open streams when it closes, then answers 503, and the app goes on', async () => {
    stack.model.reset();
    const host = await startHost(stack);
    const { id } = await host.withKey.sessions.create({ agent: 'support' });
    const stream = await fetch(`${host.url}/realtime/v1/sessions/${id}/out`, {
      headers: { ...key, accept: 'text/event-stream' },
    });
    assert.equal(stream.status, 200);
    await Promise.all([host.api.close(), host.api.close(), assert.rejects(stream.text())]);
    assertRefused(await host.call('GET /api/v1/agents', key), '503 service_unavailable');
    assert.equal((await host.callApp('GET /orders')).status, 200);
  });
});
