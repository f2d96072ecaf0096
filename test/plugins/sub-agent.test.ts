import assert from 'node:assert/strict';
import { Everturn } from '../../src/sdk/client/index.js';
import { sessionOf } from '../control/kit.js';
import { obey, use } from '../sandbox/kit.js';
import { toolsOf } from '../support/chat.js';
import { call } from '../support/sessions.js';
import { textIn, usePluginStack } from './kit.js';

describe('a sub-agent with plug-ins', () => {
  const stack = usePluginStack();
  beforeEach(() => obey(stack));
  const delegating = (...calls: [string, object][]): [string, object] => [
    'clerk',
    { prompt: JSON.stringify(calls) },
  ];

  it('has its own MCP tools, skills and prompt, and its parent has none of them', async () => {
    const { prompts } = new Everturn({ baseUrl: stack.url, secretKey: stack.key });
    const { version } = await prompts.override('tone', { template: 'Be exact.' });
    stack.afterTest(() => prompts.removeOverride('tone'));
    const [{ sessionId, message }] = await use(
      stack.chat('manager'),
      delegating(
        ['shop_add', { a: 2, b: 3 }],
        ['load_skill', { skill: 'tally' }],
        ['run_skill_script', { skill: 'tally', path: 'scripts/sum.sh', args: ['/dev/null'] }],
      ),
    );

    const [sum, skill, script] = toolsOf(message).map(({ output }) => output);
    assert.equal(textIn(sum), '5');
    assert.match(skill, /You cannot read them. Run its scripts with run_skill_script/);
    assert.match(script.stdout, /All amounts are in cents/);
    const [parent, child] = stack.model.all;
    assert.deepEqual([parent!.toolNames, parent!.system], [['clerk'], '']);
    assert.match(child!.system, /^Be exact.\n\n.*\n- tally: [^\n]*$/);
    assert.deepEqual(
      child!.toolNames.filter((name) => /shop|skill/.test(name)),
      ['load_skill', 'run_skill_script', 'shop_add', 'shop_delete_all'],
    );
    const { turns } = (await call(stack, `GET /api/v1/sessions/${sessionId}/usage`)).body;
    assert.deepEqual(turns[0].prompts, [{ id: 'tone', version, source: 'override' }]);
  });

  it("asks the parent's user to approve a call of an MCP tool", async () => {
    const chat = stack.chat('manager');
    await use(chat, delegating(['shop_delete_all', {}]));
    const [pending] = (await call(stack, `GET ${sessionOf(chat)}/pending-calls`)).body.data;
    assert.equal(pending.toolName, 'shop_delete_all');

    const answers = [{ approvalId: pending.approvalId, approved: true }];
    assert.equal((await call(stack, `POST ${sessionOf(chat)}/answers`, { answers })).status, 202);
    await chat.settled();
    const read = stack.model.all.flatMap(({ messages }) => messages.at(-1)!.toolResults);
    assert.deepEqual(
      read.map(({ text }) => text),
      ['Deleted.', 'Done'],
    );
  });
});
