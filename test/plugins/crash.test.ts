import assert from 'node:assert/strict';
import { Everturn } from '../../src/sdk/client/index.js';
import { asking, sessionOf } from '../control/kit.js';
import { liveOutput, obey, use } from '../sandbox/kit.js';
import { toolsOf } from '../support/chat.js';
import { call } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { AGENTS_FILE, HttpServer, isRunning, textIn } from './kit.js';

describe('plug-ins and prompts, when the worker is killed', () => {
  const server = new HttpServer(['order', 'lookup']);
  const env = { MCP_URL: '', EVERTURN_HEARTBEAT_TIMEOUT_MS: '2000' };
  before(async () => (env.MCP_URL = (await server.start()).url));
  after(() => server.stop());
  const stack = useStack({ agentsFile: AGENTS_FILE, env });

  it('end its servers, repeat no call or script, and keep the turn on its version through a deploy', async () => {
    const client = new Everturn({ baseUrl: stack.url, secretKey: stack.key });
    await client.prompts.override('desk', { template: 'Plan {{plan}}.' });
    await client.prompts.override('letter', { template: 'Hey {{to}}' });
    const [terse, desk, remote, runner] = ['terse', 'desk', 'remote', 'runner'].map((agent) =>
      stack.chat(agent, agent),
    );
    const cutOff = [terse.say('Hi'), desk.say('Hi')];
    await until('both have asked the model', () => stack.model.all.length === 2);
    obey(stack);
    const { pid } = JSON.parse(textIn((await use(stack.chat('shopper'), ['shop_about', {}]))[0]));
    const calls = use(remote, ['far_order', {}], ['far_lookup', {}]);
    const script = use(runner, ['run_skill_script', { skill: 'tally', path: 'scripts/wait.sh' }]);
    await until('all run', () => server.calls.all.length === 2 && liveOutput(runner));

    await stack.worker.kill();
    const asked = stack.model.all.length;
    server.calls.answer(({ answer }) => answer('Found'));
    await stack.startWorker({ RELEASE: '2' });
    await client.sandbox('runner').upload('go', '');
    await until('its server has ended', () => !isRunning(pid));

    assert.deepEqual(await script, [{ exitCode: 0, stdout: 'waiting\nrun\n', stderr: '' }]);
    const [order, lookup] = await calls;
    assert.match(order, /unknown/);
    assert.equal(textIn(lookup), 'Found');
    assert.deepEqual(server.calls.all.map(({ name }) => name).sort(), [
      'lookup',
      'lookup',
      'order',
    ]);

    await Promise.all(cutOff);
    const systems = stack.model.all.slice(asked).map(({ system }) => system);
    // The new code has no `plan`, so that turn cannot keep its version.
    assert.ok(
      systems.includes('Be brief (1).') && systems.includes('Help desk (2).'),
      systems.join(),
    );
    assert.deepEqual(
      (await desk.usage()).turns[0]!.prompts!.map(({ source }) => source),
      ['override', 'code'],
    );
    assert.deepEqual(await use(terse, ['write', { to: 'Bo' }]), ['Hey Bo']);
    assert.equal(stack.model.all.at(-1)!.system, 'Be brief (2).');
    const { source, override } = await client.prompts.retrieve('desk');
    assert.equal(source, 'code');
    assert.match(override!.problem!, /no variable "plan"/);
  });

  it('leave a chat whole on a worker that has never reached its server', async () => {
    obey(stack);
    const chat = stack.chat('remote');
    await use(chat, ['far_picture', {}], ['far_add', { a: 1, b: 2 }]);
    const history = (stack.model.all.at(-1)!.body.messages as unknown[]).slice(0, 3);
    stack.model.answer(undefined);
    const waiting = await asking(stack, 'remote', ['far_delete_all', {}]);

    server.mode = 'away';
    await stack.worker.kill('SIGTERM');
    await stack.startWorker();
    obey(stack);
    await chat.say('Still there?');
    const { body, toolNames } = stack.model.all.at(-1)!;
    assert.deepEqual(
      [chat.text, toolNames, (body.messages as unknown[]).slice(0, 3)],
      ['Done', [], history],
    );

    const answers = [{ approvalId: waiting.pending[0].approvalId, approved: true }];
    await call(stack, `POST ${sessionOf(waiting.chat)}/answers`, { answers });
    const [denied] = toolsOf((await waiting.chat.settled()).at(-1));
    assert.equal(denied!.errorText, 'The MCP server "far" is not available. The tool did not run.');

    server.mode = 'up';
    await until(
      'its tools are back',
      async () => (await use(chat, ['far_add', { a: 2, b: 2 }]))[0].content,
    );
  });
});
