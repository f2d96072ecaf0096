import assert from 'node:assert/strict';
import { asking, sessionOf } from '../control/kit.js';
import { obey, use } from '../sandbox/kit.js';
import { toolsOf } from '../support/chat.js';
import { call } from '../support/sessions.js';
import { textIn, usePluginStack } from './kit.js';
import { PIXEL } from './mcp-server.js';

describe("an agent's MCP servers", () => {
  const stack = usePluginStack();
  const lastResults = () =>
    stack.model.all.at(-1)!.messages.flatMap(({ toolResults }) => toolResults);

  it('give it their tools, filtered, beside a server that cannot start', async () => {
    obey(stack);
    const chat = stack.chat('shopper');
    const [sum, wrong] = await use(chat, ['shop_add', { a: 2, b: 3 }], ['shop_add', { a: 2 }]);
    assert.equal(textIn(sum), '5');
    assert.match(wrong, /validation/i);
    assert.deepEqual(
      lastResults().map(({ text, isError }) => isError || text),
      ['5', true],
    );
    const { toolNames } = stack.model.all[0]!;
    assert.ok(toolNames.includes('shop_delete_all') && !toolNames.includes('shop_delete_one'));
    assert.deepEqual(toolsOf(chat.reply)[0]!.toolMetadata, { mcpServer: 'shop', mcpTool: 'add' });
    await chat.assertViewsAgree();
  });

  it("are one process for all agents and chats, which gets none of the worker's secrets", async () => {
    obey(stack);
    const seen = [];
    for (const agent of ['shopper', 'chooser'])
      seen.push(JSON.parse(textIn((await use(stack.chat(agent), ['shop_about', {}]))[0])));
    assert.equal(seen[0].pid, seen[1].pid);
    const { HOME, LOGNAME, PATH, SHELL, TERM, USER, ...rest } = seen[0].env;
    assert.deepEqual([rest, typeof PATH], [{ SHOP_KEY: 'given' }, 'string']);
    assert.deepEqual(stack.model.all.at(-1)!.toolNames, ['shop_about']);
  });

  it("wait for an approval by the server's list or the agent's rule", async () => {
    const { chat, pending } = await asking(
      stack,
      'shopper',
      ['shop_delete_all', {}],
      ['shop_add', { a: 500, b: 1 }],
      ['shop_add', { a: 1, b: 1 }],
    );
    assert.deepEqual(
      pending.map(({ toolName }) => toolName),
      ['shop_delete_all', 'shop_add'],
    );
    obey(stack);
    const answers = [
      { approvalId: pending[0].approvalId, approved: false },
      { approvalId: pending[1].approvalId, approved: true, input: { a: 50, b: 1 } },
    ];
    assert.equal((await call(stack, `POST ${sessionOf(chat)}/answers`, { answers })).status, 202);
    const results = toolsOf((await chat.settled()).at(-1));
    assert.deepEqual(
      results.map(({ output, state }) => (output ? textIn(output) : state)),
      ['output-denied', '51', '2'],
    );
  });

  it('show viewers all of a large result, and the model an excerpt and the image', async () => {
    obey(stack);
    const chat = stack.chat('shopper');
    const [large] = await use(chat, ['shop_large', { chars: 2e6 }], ['shop_picture', {}]);
    assert.equal(textIn(large).length, 1e6);
    const { text } = lastResults()[0]!;
    assert.ok(text.length < 2_200 && text.includes('Truncated'));
    assert.ok(
      JSON.stringify(stack.model.all.at(-1)!.body).includes(
        `"media_type":"image/png","data":"${PIXEL}"`,
      ),
    );
  });
});
