import assert from 'node:assert/strict';
import { tool } from 'ai';
import { z } from 'zod';
import { withMcpTools, withStandIns } from '../../src/plugins/index.js';
import { defineAgent } from '../../src/sdk/index.js';
import { until } from '../support/until.js';
import { isRunning, run, STDIO, textIn, usePlugins } from './kit.js';
import { PIXEL } from './mcp-server.js';

describe('a connection to an MCP server', () => {
  const kit = usePlugins();
  const about = async (tools) => JSON.parse(textIn(await run(tools.s_about)));
  const reasons = () => kit.logs.flatMap(({ reason }) => reason ?? []).join('\n');

  for (const json of [false, true]) {
    it(`is shared by agents, and reopened when the server forgets it or breaks off (${json ? 'JSON' : 'events'})`, async () => {
      const server = await kit.serve(['order'], json);
      const mcpServers = { s: { url: server.url, headers: { Authorization: 'Bearer shop' } } };
      const [one, two] = await Promise.all([
        kit.toolsOf({ mcpServers }),
        kit.toolsOf({ mcpServers }),
      ]);
      const sums = await Promise.all([
        run(one.s_add, { a: 1, b: 2 }),
        run(two.s_add, { a: 3, b: 4 }),
      ]);
      assert.deepEqual(
        [sums.map(textIn), server.opened, server.authorization],
        [['3', '7'], 1, 'Bearer shop'],
      );

      server.sessions.clear();
      assert.equal(textIn(await run(one.s_add, { a: 1, b: 1 })), '2');
      assert.equal(server.opened, 2);

      const cut = assert.rejects(run(one.s_order), {
        name: 'Error',
        message: /outcome is unknown/,
      });
      await server.calls.next();
      await server.stop();
      await cut;
      await assert.rejects(run(one.s_order), {
        name: 'RetryableError',
        message: /"s" is not available. The tool did not run/,
      });
      await until('it is found to be away', () => kit.logs.some(({ backOffMs }) => backOffMs));
      await server.start();
      assert.equal(textIn(await run(two.s_add, { a: 2, b: 2 })), '4');
      assert.equal(server.calls.all.length, 1);
      await kit.plugins.close();
      assert.equal(server.sessions.size, 0);
    });
  }

  it('outlasts a check that a busy server does not answer', async () => {
    const server = await kit.serve(['order']);
    const tools = await kit.toolsOf({
      mcpServers: { s: { url: server.url, connectTimeoutMs: 2_000 } },
    });
    const busy = run(tools.s_order);
    const held = await server.calls.next();
    const stop = new AbortController();
    const stopped = assert.rejects(run(tools.s_order, {}, stop.signal));
    await server.calls.next();
    server.mode = 'silent';
    stop.abort();
    await stopped;
    await until('the check is given up', () => server.givenUp.includes('tools/list'));
    server.mode = 'up';
    held.answer('Ordered');
    await busy;
    assert.deepEqual([textIn(await run(tools.s_add, { a: 1, b: 1 })), server.opened], ['2', 1]);
  });

  it('keeps a credential that the server quotes out of errors and the log', async () => {
    const server = await kit.serve();
    const headers = { Authorization: 'Bearer hush-hush' };
    const tools = await kit.toolsOf({ mcpServers: { s: { url: server.url, headers } } });
    server.mode = 'quoting';
    await assert.rejects(run(tools.s_add, { a: 1, b: 1 }), /401/);
    assert.match(reasons(), /Bad Bearer \*\*\*/);
    assert.doesNotMatch(JSON.stringify(kit.logs), /hush/);
  });

  it('guards a tool under the name that chats show', async () => {
    const { url } = await kit.serve(['refund.create']);
    const tools = await kit.toolsOf({
      mcpServers: { s: { url, needsApproval: ['refund_create'] } },
    });
    assert.deepEqual(
      [tools.s_refund_create!.needsApproval, tools.s_add!.needsApproval],
      [true, false],
    );
  });

  it('tells the server of a stop and a timeout, and leaves other calls running', async () => {
    const server = await kit.serve(['order']);
    const patient = await kit.toolsOf({ mcpServers: { s: { url: server.url } } });
    const hasty = await kit.toolsOf({ mcpServers: { s: { url: server.url, timeoutMs: 300 } } });
    const other = run(patient.s_order);
    const held = await server.calls.next();
    await assert.rejects(
      run(hasty.s_order),
      /did not answer within 300 ms. The outcome is unknown/,
    );
    const stop = new AbortController();
    const stopped = assert.rejects(run(patient.s_order, {}, stop.signal));
    await until('both have come', () => server.calls.all.length === 3);
    stop.abort();
    await stopped;
    await until('both are cancelled', () =>
      server.calls.all.slice(1).every(({ signal }) => signal.aborted),
    );
    held.answer('Ordered');
    assert.deepEqual([textIn(await other), held.signal.aborted], ['Ordered', false]);
  });

  it('goes without a server that refuses or hangs, backs off, and takes it in when it is up', async () => {
    const server = await kit.serve();
    server.mode = 'silent';
    const agent = await kit.equip({
      mcpServers: { s: { url: `${server.url}?key=hidden`, connectTimeoutMs: 500 } },
    });
    const names = async () => Object.keys((await withMcpTools(agent)).tools!);
    assert.deepEqual(await names(), []);
    server.mode = 'away';
    await until(
      'it has failed again',
      async () => (await names()).length === 0 && kit.logs.length === 2,
    );
    assert.deepEqual(
      kit.logs.map(({ backOffMs }) => backOffMs),
      [250, 500],
    );
    assert.match(reasons(), /within 500 ms.*HTTP 503/s);
    assert.doesNotMatch(JSON.stringify(kit.logs), /hidden/);
    server.mode = 'up';
    await until('its tools are there', async () => (await names()).includes('s_add'));
  });

  it('starts a program again after its end, and ends it with all that it has started', async () => {
    // As with `npx`, the server is not the first process.
    const args = ['-c', '"$@"; exit $?', 'sh', STDIO.command, ...STDIO.args];
    const tools = await kit.toolsOf({ mcpServers: { s: { command: 'sh', args } } });
    const first = await about(tools);
    await assert.rejects(run(tools.s_exit), /outcome is unknown/);
    assert.match(reasons(), /ended with 3/);
    const stop = new AbortController();
    const second = await about(tools);
    const stopped = assert.rejects(run(tools.s_hang, {}, stop.signal));
    await about(tools);
    stop.abort();
    await stopped;
    assert.equal((await about(tools)).cancelled, 1);
    assert.ok(second.pid !== first.pid && isRunning(second.pid));
    const lines = kit.logs.map(({ line }) => line);
    assert.ok(lines.includes('Listening on stdio') && lines.includes('A line that is no message'));
    await kit.plugins.close();
    await until('the server has ended', () => !isRunning(second.pid));
  });

  it('says why a program is of no use, and ends one that never answers', async () => {
    const mcpServers = {
      missing: { command: '/no/such/program' },
      failing: { command: 'sh', args: ['-c', 'exit 7'] },
      mute: { command: 'sh', args: ['-c', 'echo $$; exec sleep 60'], connectTimeoutMs: 500 },
    };
    assert.deepEqual(await kit.toolsOf({ mcpServers }), {});
    for (const reason of [/ENOENT/, /ended with 7/, /within 500 ms/])
      assert.match(reasons(), reason);
    const pid = Number(kit.logs.find(({ line }) => line)!.line);
    await until('it has ended', () => !isRunning(pid));
  });

  it('gives names that providers take, keeps clashing ones apart, and warns of misspelt ones', async () => {
    const long = 'l'.repeat(70);
    const server = await kit.serve(['a.b', 'a_b', 'c.d', '2fa', `${long}1`, `${long}2`]);
    server.calls.answer(({ name, answer }) => answer(name));
    const own = tool({ inputSchema: z.object({}) });
    const allow = ['a*', 'c.d', '2fa', 'l*', 'serach'];
    const tools = await kit.toolsOf({
      tools: { add: own },
      mcpServers: { s: { url: server.url, prefix: '', allow, exclude: ['about', 'large'] } },
    });
    const { add, ...offered } = tools;
    assert.equal(add, own);
    for (const name of Object.keys(offered)) assert.match(name, /^[a-z_][\w-]{0,63}$/);
    const reached = await Promise.all(Object.values(offered).map((one) => run(one)));
    assert.deepEqual(reached.map(textIn), server.more);
    assert.ok(['a_b', 'c_d', '_2fa'].every((name) => name in offered));
    assert.deepEqual(
      kit.logs.flatMap(({ names, toolName }) => names ?? toolName ?? []),
      ['serach', 'add'],
    );
  });

  it('runs an approved call on no other server than the one that it was approved for', async () => {
    const { url } = await kit.serve();
    const agent = await withMcpTools(await kit.equip({ mcpServers: { s: { url, prefix: '' } } }));
    const approved = (mcpServer: string) => {
      const part = { type: 'dynamic-tool', toolName: 'delete_all', state: 'approval-responded' };
      const message = { parts: [{ ...part, toolMetadata: { mcpServer } }] };
      return run(withStandIns(agent, [message as never]).tools!.delete_all);
    };
    assert.equal(textIn(await approved('s')), 'Deleted.');
    await assert.rejects(approved('other'), /"other" is not available/);
  });

  it('gives the model text and usual images, and a note for other bytes', async () => {
    const { s_give: give } = await kit.toolsOf({
      mcpServers: { s: { url: (await kit.serve()).url } },
    });
    const seen = async (result: object) =>
      give!.toModelOutput!({ output: await run(give, { result }) } as never);
    const content = [
      { type: 'resource', resource: { uri: 'file:///a.txt', text: 'Notes' } },
      {
        type: 'resource',
        resource: { uri: 'file:///a.zip', blob: 'AAAA', mimeType: 'application/zip' },
      },
      { type: 'image', data: 'AAAAAAAA', mimeType: 'image/bmp' },
      { type: 'image', data: PIXEL, mimeType: 'image/png' },
    ];
    assert.deepEqual(await seen({ content }), {
      type: 'content',
      value: [
        {
          type: 'text',
          text: 'Notes\n[A file (application/zip, 3 bytes) is left out.]\n[A file (image/bmp, 6 bytes) is left out.]',
        },
        { type: 'image-data', data: PIXEL, mediaType: 'image/png' },
      ],
    });
    const huge = { content: [{ type: 'image', data: 'A'.repeat(6e6), mimeType: 'image/png' }] };
    assert.deepEqual(await give!.toModelOutput!({ output: huge } as never), {
      type: 'text',
      value: '[A file (image/png, 4500000 bytes) is left out.]',
    });
    assert.deepEqual(await seen({ content: [], structuredContent: { n: 1 } }), {
      type: 'text',
      value: '{"n":1}',
    });
    const audio = { type: 'audio', data: 'AAAA', mimeType: 'audio/wav' };
    await assert.rejects(seen({ content: [audio] }), /The tool ran, but its result/);
    await assert.rejects(seen({ isError: true, content: [{ type: 'text', text: 'Sold out' }] }), {
      name: 'FinalError',
      message: 'Sold out',
    });
  });

  it('is refused with the field when its settings are wrong', () => {
    const cases = [
      [{ mcpServers: { s: {} } }, /mcpServers.s: needs either "command" or "url"/],
      [{ mcpServers: { s: { url: 'ftp://a' } } }, /mcpServers.s.url: must be an http/],
      [{ mcpServers: { s: { url: 'https://me:word@a' } } }, /url: must not hold a password/],
      [{ mcpServers: { s: { url: 'https://a', env: {} } } }, /s.env: needs "command"/],
      [
        { mcpServers: { s: { url: 'https://a', headers: { A: 'b\nc' } } } },
        /headers.A: must be one line/,
      ],
      [{ mcpServers: { s: { command: 'a', env: { KEY: undefined } } } }, /s.env.KEY: /],
      [{ mcpServers: { 'a b': { command: 'a' } } }, /the name must be/],
      [
        { mcpServers: { s: { command: 'a' } }, needsApproval: { add: true } },
        /needsApproval.add: names no tool/,
      ],
    ] as const;
    for (const [settings, message] of cases)
      assert.throws(
        () => defineAgent({ id: 'a', model: 'none', ...(settings as object) }),
        message,
      );
  });
});
