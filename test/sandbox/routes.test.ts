import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { checkedAnswers, operationsOf } from '../support/openapi.js';
import { assertRefused, newSession } from '../support/sessions.js';
import { until } from '../support/until.js';
import { ask, statusOf, useSandboxStack } from './kit.js';

const SERVER = `node -e "require('http').createServer((req, res) => {
  res.writeHead(req.url === '/away' ? 302 : 200, { 'set-cookie': 'a=1', 'content-security-policy': 'x', location: '//example.com/b' });
  res.write(JSON.stringify([req.method, req.url, req.headers.authorization, req.headers.cookie]));
  req.pipe(res);
}).listen(8000)"`;

describe("a sandbox's routes", () => {
  const stack = useSandboxStack();
  const start = () => newSession(stack, { taskIdentifier: 'box' });
  const exec = async (session, command: string, more = {}) =>
    (await ask(stack, session, 'POST /exec', { command, ...more })).body;

  it('upload, list and download any bytes with a token, and run commands with the key only', async () => {
    const session = await start();
    const token = { credential: session.token };
    const bytes = Buffer.from(Array.from({ length: 3_000_000 }, (_, index) => index % 251));
    const query = `?path=${encodeURIComponent('in/a "b"\n.html')}`;
    assert.equal((await ask(stack, session, `PUT /file${query}`, bytes, token)).status, 200);
    const [entry] = (await ask(stack, session, 'GET /files?path=in', undefined, token)).body.data;
    assert.deepEqual([entry.name, entry.type, entry.bytes], ['a "b"\n.html', 'file', bytes.length]);
    const { headers } = await ask(stack, session, `GET /file${query}`, undefined, token);
    assert.equal(headers.get('content-type'), 'application/octet-stream');
    assert.match(headers.get('content-disposition')!, /^attachment/);
    const download = await stack.fetch(`${session.path}/sandbox/file${query}`);
    assert.ok(bytes.equals(Buffer.from(await download.arrayBuffer())));

    assertRefused(await ask(stack, session, 'GET /file?path=none'), '404 file_not_found');
    assertRefused(
      await ask(stack, session, 'GET /file?path=../x'),
      '422 sandbox_refused',
      /outside/,
    );
    assertRefused(await ask(stack, session, 'GET /file?path=a%00'), '400 invalid_request', /path/);
    assertRefused(
      await ask(stack, session, 'POST /exec', { command: 'ls' }, token),
      '403 forbidden',
    );
    assert.equal((await exec(session, 'ls')).stdout, 'in\n');
    await session.close();
    assertRefused(await ask(stack, session, 'PUT /file?path=late', ''), '409 session_closed');
  });

  it('change the network policy of a running sandbox', async () => {
    const server = createServer((_req, res) => res.end('reached'));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    stack.afterTest(() => server.close());
    const address = `api.localhost:${server.address().port}`;
    const session = await start();
    const get = async () =>
      (
        await exec(
          session,
          `exec 5<>/dev/tcp/127.0.0.1/3128; printf 'GET http://${address}/ HTTP/1.0\\r\\n\\r\\n' >&5; cat <&5`,
        )
      ).stdout;
    const set = (network) => ask(stack, session, 'PUT /network', { network });
    assert.equal(await get(), '');
    await set([address]);
    assert.match(await get(), /reached$/);
    await set('none');
    assert.match(await get(), /403/);
    assertRefused(await set(['https://example.com/']), '400 invalid_request', /network/);
  });

  it("preview a declared port at an address of its own, without this server's origin", async () => {
    const session = await start();
    const preview = (port) =>
      ask(stack, session, 'POST /previews', { port }, { credential: session.token });
    assertRefused(await preview(9000), '400 invalid_request', /port/);
    const { url } = (await preview(8000)).body;
    assert.equal((await fetch(url)).status, 502);

    const { id } = await exec(session, SERVER, { background: true });
    const headers = { authorization: 'Bearer mine', cookie: 'mine=1' };
    const answer = await until('it answers', async () => {
      const response = await fetch(`${url}a/b?c=1`, { method: 'POST', body: 'sent', headers });
      return response.ok && response;
    });
    assert.equal(await answer.text(), '["POST","/a/b?c=1",null,null]sent');
    assert.deepEqual(
      ['set-cookie', 'content-security-policy'].map((name) => answer.headers.get(name)),
      [null, 'sandbox allow-scripts allow-forms allow-modals'],
    );
    const moved = await fetch(`${url}away`, { redirect: 'manual' });
    assert.equal(new URL(moved.headers.get('location')!, url).href, `${url}b`);

    assert.equal((await ask(stack, session, `GET /commands/${id}`)).body.running, true);
    const pass = url.split('/').at(-2);
    assert.equal((await fetch(url.replace(pass, session.token))).status, 401);
    assertRefused(
      await ask(stack, session, 'GET /files', undefined, { credential: pass }),
      '401 unauthorized',
    );
    assert.equal((await ask(stack, session, `DELETE /commands/${id}`)).body.endedBy, 'killed');
    await ask(stack, session, 'DELETE');
    assert.equal((await statusOf(stack, session)).state, 'none');
  });

  after('have each given an answer that matches the OpenAPI document', async function () {
    if (this.test.parent.tests.some(({ state }) => state !== 'passed')) return;
    const names = (await operationsOf(stack))
      .map(({ name }) => name)
      .filter((name) => name.includes('Sandbox'));
    assert.deepEqual(
      names.filter((name) => !checkedAnswers.has(`${name} 200`)),
      [],
    );
  });
});
