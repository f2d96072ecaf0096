import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { Remote, TOKEN } from '../a2a/remote.js';
import type { ModelCall } from '../support/provider/index.js';
import { useStack } from '../support/stack.js';

const FILE = fileURLToPath(new URL('project/agents.json', import.meta.url));

describe('agents from a JSON file', () => {
  const remote = new Remote();
  const env = { REMOTE_URL: '', REMOTE_TOKEN: TOKEN, NODE: process.execPath, SHOP: 'Corner shop' };
  before(async () => (env.REMOTE_URL = (await remote.start()).url));
  const stack = useStack({ agentsFile: FILE, env });
  after(() => remote.close());

  const resultIn = (step: ModelCall) => step.messages.at(-1)!.toolResults[0]!.text;

  /** What the model reads when it has made this call. */
  async function resultOf(agent: string, tool: string, input: object, between = async () => {}) {
    const done = stack.chat(agent).say('Go');
    (await stack.model.next()).toolCall(tool, input).finish();
    await between();
    const step = (await stack.model.next()).text('Done').finish();
    await done;
    return resultIn(step);
  }

  it('have the model, the prompt, the tools and the skills that their entry gives', async () => {
    const done = stack.chat('desk').say('Hello');
    const { model, body, headers, system, toolNames } = (await stack.model.next())
      .text('Hi')
      .finish();
    await done;
    assert.deepEqual(
      [model, body.temperature, body.max_tokens, body.reasoning_effort, headers.authorization],
      ['large', 0.1, 99, 'high', 'Bearer a-key'],
    );
    assert.match(system, /^You cost \$\{PRICE\}\.\n.*refunds: How to refund/s);
    assert.doesNotMatch(system, /secrets/);
    assert.deepEqual(toolNames.sort(), [
      'agent_far',
      'agent_helper',
      'echo',
      'finish',
      'load_skill',
      'shop_name',
    ]);
  });

  it('are listed without the remote one, and the log has the warning', async () => {
    const { data: agents } = await (await stack.fetch('/api/v1/agents')).json();
    const described = Object.fromEntries(
      agents.map((agent: never) => [agent['id'], agent['description']]),
    );
    assert.deepEqual(
      [described.desk, described.helper, 'far' in described],
      ['Front desk', 'Looks things up.', false],
    );
    await stack.worker.logged(
      `${FILE}:26:7: agents[0].behavior_ids: Everturn does not act on this field`,
    );
  });

  it('call an MCP server that starts in the folder of the file', async () => {
    assert.match(await resultOf('desk', 'shop_name', {}), /Corner shop/);
  });

  it('load a skill, and cannot use a tool of skills that is excluded', async () => {
    assert.match(await resultOf('desk', 'load_skill', { skill: 'refunds' }), /Ask for the receipt/);
    const input = { skill: 'refunds', path: 'SKILL.md' };
    assert.match(await resultOf('desk', 'read_skill_file', input), /unavailable tool/);
  });

  it('hand work to another entry, which has only its own tools', async () => {
    const result = await resultOf('desk', 'agent_helper', { prompt: 'Look' }, async () => {
      const step = (await stack.model.next()).text('Seen').finish();
      assert.deepEqual(
        [step.model, step.messages[0]!.text, step.toolNames],
        ['small', 'Look', ['echo']],
      );
    });
    assert.equal(result, 'Seen');
  });

  it('hand work to a remote entry', async () => {
    const result = await resultOf('desk', 'agent_far', { prompt: 'Look' }, async () => {
      const job = await remote.jobs.next();
      assert.equal(job.agent, '/agents/rest');
      job.begin().end('COMPLETED', 'Seen from afar');
    });
    assert.equal(JSON.parse(result).text, 'Seen from afar');
  });

  it('run a command in the sandbox', async () => {
    assert.match(await resultOf('coder', 'bash', { command: 'echo $GREETING' }), /Corner shop/);
    assert.deepEqual(stack.model.all[0]!.toolNames.sort(), ['bash', 'echo']);
  });

  it('ask for an approval', async () => {
    const chat = stack.chat('coder');
    stack.model.answer((step) => step.toolCall('echo', {}).finish());
    await chat.say('Go');
    assert.equal((chat.reply!.parts.at(-1) as { state: string }).state, 'approval-requested');
  });

  it('turn to a fallback model', async () => {
    const chat = stack.chat('backed');
    const headers = { 'retry-after': '3600' };
    stack.model.answer((step) =>
      step.model === 'spare' ? step.text('Spare').finish() : step.fail(429, { headers }),
    );
    await chat.say('Go');
    assert.equal(chat.text, 'Spare');
  });

  const stops: [
    agent: string,
    type: string,
    steps: number,
    (step: ModelCall, n: number) => unknown,
  ][] = [
    // One call of each step works, and the text fits the pattern only as an expression.
    [
      'bounded',
      'max_rounds',
      3,
      (step, n) => step.text('ALL DONE').toolCall('echo', { n }).toolCall('fail', {}).finish(),
    ],
    [
      'bounded',
      'token_budget',
      2,
      (step, n) => step.toolCall('echo', { n }).finish({ inputTokens: 600 }),
    ],
    [
      'bounded',
      'consecutive_errors',
      2,
      (step, n) => step.toolCall('fail', { n }).toolCall('fail', {}).finish(),
    ],
    ['bounded', 'stop_on_tool', 1, (step) => step.toolCall('finish', {}).finish()],
    [
      'bounded',
      'content_match',
      1,
      (step) => step.text('So: ALL.DONE').toolCall('echo', {}).finish(),
    ],
    ['bounded', 'loop_detection', 2, (step) => step.toolCall('echo', {}).finish()],
    ['hurried', 'timeout', 1, (step) => step.toolCall('echo', {}).finish()],
  ];
  for (const [agent, type, steps, answer] of stops) {
    it(`end a turn by ${type}`, async () => {
      const chat = stack.chat(agent);
      stack.model.answer((step) => answer(step, stack.model.all.length));
      await chat.say('Go');
      const { everturn } = chat.reply!.metadata as { everturn: { endedBy: string } };
      assert.deepEqual([everturn.endedBy, stack.model.all.length], [type, steps]);
    });
  }
});
