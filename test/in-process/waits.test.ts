import assert from 'node:assert/strict';
import { tool } from 'ai';
import {
  defineAgent,
  defineHook,
  subAgent,
  toolContext,
  wait,
  waitingTool,
  workflowTool,
  type SubAgentOutput,
} from 'everturn';
import { inProcess } from 'everturn/in-process';
import { callTool, mockModel, providerError } from 'everturn/testing';
import { z } from 'zod';
import { bothWays } from './both-ways.js';

const none = z.object({});
const NO_MODEL = 'nobody/nothing';

bothWays('a wait in-process', (run) => {
  it('sleeps until its time, which counts towards no limit', async () => {
    const nap = waitingTool({
      inputSchema: none,
      execute: () => wait.for(3_100, { data: Date.now() + 3_100 }),
      resume: ({ type }, { data }) => [type, Date.now() >= data],
    });
    const model = mockModel(callTool('nap'), 'Awake.');
    const agent = defineAgent({ id: 'a', model, tools: { nap }, timeout: 3_000 });
    const { text, results } = await run(inProcess(agent), 'Nap');
    assert.deepEqual([text, results], ['Awake.', [['time', true]]]);
  });

  it('ends at once with skipWaits, round after round', async () => {
    const poll = waitingTool({
      inputSchema: none,
      execute: () => wait.for('3d', { data: 1 }),
      resume(_, options) {
        toolContext(options).state.rounds = options.data;
        return options.data < 3 ? wait.for('1w', { data: options.data + 1 }) : 'ready';
      },
    });
    const plain = waitingTool({ inputSchema: none, execute: () => wait.for('1y') });
    const model = mockModel(callTool('poll'), callTool('plain'), 'Done.');
    const agent = inProcess(defineAgent({ id: 'a', model, tools: { poll, plain } }), {
      skipWaits: true,
    });
    assert.deepEqual((await run(agent, 'Go')).results, ['ready', { type: 'time' }]);
    assert.deepEqual(await agent.state(), { rounds: 3 });
  });

  it('is cancelled by an abort, two agents down', async () => {
    const controller = new AbortController();
    const seen: string[] = [];
    const nap = waitingTool({
      inputSchema: none,
      execute: () => (setImmediate(() => controller.abort(new Error('Enough.'))), wait.for('90d')),
      cancel: () => void seen.push('cancel'),
    });
    const level = (
      id: string,
      next: typeof nap | ReturnType<typeof subAgent<{ prompt: string }>>,
    ) =>
      defineAgent({
        id,
        model: NO_MODEL,
        tools: { next },
        onTurnComplete: ({ stopped }) => seen.push(`${id} ${stopped}`),
      });
    const model = mockModel().always(callTool('next', { prompt: 'Go' }));
    const agent = inProcess(
      level('top', subAgent(level('middle', subAgent(level('inner', nap))))),
      { model },
    );
    await assert.rejects(run(agent, { prompt: 'Go', abortSignal: controller.signal }), /Enough/);
    assert.deepEqual(
      [seen, model.calls.length],
      [['cancel', 'inner true', 'middle true', 'top true'], 3],
    );
  });

  it('tells the model what needs the services', async () => {
    const hook = defineHook({ name: 'sign-off', schema: none });
    const using = (use: (context: ReturnType<typeof toolContext>) => Promise<unknown>) =>
      tool({ inputSchema: none, execute: (_, options) => use(toolContext(options)) });
    const tools = {
      webhook: using(({ createWebhook }) => createWebhook()),
      hook: using(({ openHook }) => openHook(hook)),
      schedule: using(({ schedules }) => schedules.create({ text: 'Later', in: '1d' })),
      flow: workflowTool({ workflow: 'ship', taskQueue: 'app', inputSchema: none }),
    };
    const calls = [
      ...Object.keys(tools).map((name) => callTool(name)),
      callTool('bash', { command: 'true' }),
    ];
    const agent = defineAgent({
      id: 'a',
      model: mockModel(...calls, 'No.'),
      tools,
      namedHooks: [hook],
      sandbox: {},
    });
    assert.deepEqual(
      (await run(inProcess(agent), 'Go')).results,
      [
        'A webhook',
        'A named hook',
        'A scheduled message',
        'A wait for a workflow',
        'A sandbox',
      ].map((what) => `${what} needs Everturn's services, and this agent runs in-process.`),
    );
  });
});

bothWays('a sub-agent in-process', (run) => {
  const delegate = callTool('helper', { prompt: 'Find it' });
  const pay = tool({
    inputSchema: none,
    needsApproval: true,
    execute: () => assert.fail('It ran.'),
  });
  const helper = defineAgent({
    id: 'helper',
    model: NO_MODEL,
    tools: { pay },
    instructions: ({ claims }) => `For ${String(claims.user)}.`,
  });

  it('gets only its prompt and the claims, and its usage adds up', async () => {
    const model = mockModel(delegate, 'Thanks.');
    model.for('helper').script('Found.');
    let tokens: unknown;
    const boss = defineAgent({
      id: 'boss',
      model: NO_MODEL,
      tools: { helper: subAgent('helper') },
      onTurnComplete: ({ usage }) => (tokens = usage.totalTokens),
    });
    assert.throws(() => inProcess(boss), /uses the sub-agent "helper", and there is no such agent/);
    const agent = inProcess(boss, {
      agents: [helper],
      claims: { user: 'Ada' },
      model: (id) => model.for(id),
    });
    const [output] = (await run(agent, 'Go')).results as SubAgentOutput[];

    const [, own, last] = model.calls;
    assert.deepEqual(
      [own?.system, own?.userText, own?.options.prompt.length],
      ['For Ada.', 'Find it', 2],
    );
    assert.deepEqual(last?.toolResults, [{ toolName: 'helper', output: 'Found.' }]);
    assert.deepEqual([output?.usage?.totalTokens, tokens], [20, 60]);
  });

  it('fails its call when it fails, asks for an approval, or is one too many', async () => {
    const model = mockModel(
      delegate,
      providerError(401, 'Bad key'),
      delegate,
      callTool('pay'),
      delegate,
      'Oh.',
    );
    const logged: unknown[] = [];
    const boss = defineAgent({
      id: 'boss',
      model: NO_MODEL,
      tools: { helper: subAgent(helper) },
      subAgentLimits: { perTurn: 2 },
    });
    const { results } = await run(
      inProcess(boss, { model, onLog: ({ err }) => logged.push(err?.message) }),
      'Go',
    );
    assert.match(
      results.join('\n'),
      /^The agent has failed: The model provider refused.*\nAn answer to the sub-agent's call of "pay" needs.*\n.*limit of 2 sub-agents\.$/,
    );
    assert.deepEqual(logged, ['Bad key']);
  });

  it('goes no deeper than the limit', async () => {
    const model = mockModel().always(({ toolResults: [last] }) =>
      last ? String(last.output) : delegate,
    );
    const agent = defineAgent({ id: 'deep', model, tools: { helper: subAgent('deep') } });
    assert.match((await run(inProcess(agent), 'Go')).text, /limit of depth/);
    assert.equal(model.calls.length, 8);
  });
});
