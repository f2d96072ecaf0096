import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { generateText, streamText, tool, type LanguageModel } from 'ai';
import { MockLanguageModelV3 } from 'ai/test';
import { Ajv } from 'ajv';
import { loadJsonAgents, type JsonAgentsOptions } from 'everturn/json';
import { z } from 'zod';
import { packageFile } from '../../src/cli/package-files.js';
import { defineAgent, type Agent } from '../../src/sdk/define-agent.js';
import { Sandbox } from '../setup/support/sandbox.js';
import { startProvider, type ModelCall } from '../support/provider/index.js';

describe('an agents file in JSON', () => {
  const mock = new MockLanguageModelV3();
  let box: Sandbox;
  let warnings: string[];
  beforeEach(() => {
    box = new Sandbox();
    warnings = [];
  });
  afterEach(() => box.dispose());

  const short = (text: string) => text.replaceAll(`${box.dir}/`, '');

  function load(content: string | Buffer | object, options: JsonAgentsOptions = {}) {
    const isText = typeof content === 'string' || Buffer.isBuffer(content);
    return loadJsonAgents(box.write('agents.json', isText ? content : JSON.stringify(content)), {
      env: {},
      models: { default: mock },
      onWarning: (line) => warnings.push(short(line)),
      ...options,
    });
  }

  const mistakes = (...given: Parameters<typeof load>) =>
    load(...given).then(
      () => assert.fail('It was accepted.'),
      (error: Error) => short(error.message).split('\n'),
    );
  const unplaced = (lines: string[]) => lines.map((line) => line.replace(/^\S+ /, ''));
  const one = async (entry: object, options?: JsonAgentsOptions, top = {}) =>
    (await load({ ...top, agents: [{ id: 'a', ...entry }] }, options))[0]!;

  describe('however it is saved', () => {
    const text = '{\n  "agents": [\n    { "id": "a", "system_prompt": "Café // “ok”" }\n  ]\n}\n';
    const forms: Record<string, (text: string) => string | Buffer> = {
      'a byte-order mark': (text) => `\ufeff${text}`,
      CRLF: (text) => text.replaceAll('\n', '\r\n'),
      CR: (text) => text.replaceAll('\n', '\r'),
      'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
      'big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
      comments: (text) => text.replace('{', '/* all */ { // of them'),
      'no-break spaces': (text) => text.replaceAll('  ', '\u00a0 ').replace('{', '{ // 5" wide'),
      'trailing commas': (text) => text.replace('" }', '", },').replace(']', '],'),
      'null for what is not given': (text) => text.replace('" }', '", "model": null }'),
    };
    for (const [form, save] of Object.entries(forms)) {
      it(`reads the same, and has the same lines, with ${form}`, async () => {
        const [agent] = await load(save(text));
        assert.deepEqual([agent!.id, agent!.instructions, warnings], ['a', 'Café // “ok”', []]);
        const [line] = await mistakes(save(text.replace('"a"', '7')));
        assert.equal(line, 'agents.json:3:7: agents[0].id: must be text in quotes');
      });
    }
  });

  describe('with mistakes', () => {
    it('gets a line for each, with its place and its field', async () => {
      const text = `{ "agents": [
{ "name": "No id" },
{ "id": "a", "max_rounds": "5", "exclude_tools": [] },
{ "id": "b", "tool_execution_mode": "parallel", "id": "c" },
{ "id": "d", "stop_condition_specs": [{ "type": "tokens" }, { "type": "timeout", "seconds": -1 }] },
{ "id": "e", "sandbox": { "limits": { "time": 1 } } },
{ "id": "f", "kind": "remote" },
{ "id": "g", "kind": "a2a", "endpoint": "example.com", "auth": { "kind": "header", "name": "X" } }
] }`;
      assert.deepEqual(await mistakes(text), [
        'agents.json:2:1: agents[0].id: is missing',
        'agents.json:3:14: agents[1].max_rounds: must be a number, without quotes',
        'agents.json:3:33: agents[1].exclude_tools: there is no such field here; did you mean "excluded_tools"?',
        'agents.json:4:14: agents[2].tool_execution_mode: must be "sequential", "parallel_batch_approval", or "parallel_streaming"',
        'agents.json:4:49: agents[2].id: is given twice',
        'agents.json:5:41: agents[3].stop_condition_specs[0].type: must be "max_rounds", "timeout", "token_budget", "consecutive_errors", "stop_on_tool", "content_match", or "loop_detection"',
        'agents.json:5:82: agents[3].stop_condition_specs[1].seconds: must be at least 0',
        'agents.json:6:39: agents[4].sandbox.limits.time: there is no such field here; did you mean "time_ms"?',
        'agents.json:7:14: agents[5].kind: must be "local" or "a2a"',
        'agents.json:8:29: agents[6].endpoint: must be an http or https URL',
        'agents.json:8:56: agents[6].auth.value: is missing',
      ]);
    });

    for (const [text, message] of [
      ['', '1:1: the file is empty'],
      ['[]', '1:1: must be an object in { }'],
      ['{}', '1:1: agents: is missing'],
      ['{"agents": []}', '1:2: agents: needs a local agent'],
      ['{"agents": [{"id": "a"\n"name": "b"}]}', '2:1: agents[0].name: a comma is missing'],
      ['{"agents": [{\n"id": “a”}]}', '2:7: agents[0].id: this is not JSON'],
      ['{"skills": "C:\\skills"}', '1:12: skills: write a backslash as'],
      ['{"agents": [{"id": "a"}]', '1:25: agents[0].id: a "}" is missing'],
      ['{"agents": [{"id": "a"},\n{"id": " a "}]}', '2:2: agents[1].id: agents[0] has the same id'],
    ] as const) {
      it(`reports ${message}`, async () => {
        const lines = await mistakes(text);
        assert.deepEqual(
          lines.map((line) => line.startsWith(`agents.json:${message}`) || line),
          [true],
        );
      });
    }

    it('names what an entry points to and is not there', async () => {
      box.write('empty.js', 'export const size = 1;');
      box.write('broken.js', 'throw new Error("Oh no");');
      box.write('skills/bad/SKILL.md', '---\nname: [\n---\n');
      const lines = await mistakes({
        tools: ['./gone.ts', './empty.js', './broken.js'],
        mcp_servers: { both: { command: 'x', url: 'https://example.com' } },
        agents: [
          { id: 'a', skills: './nowhere', allowed_agents: ['writter'], sandbox: { image: 'x' } },
          { id: 'writer', skills: './skills' },
        ],
      });
      assert.match(lines.pop()!, /agents\[1\]\.skills: skills\/bad\/SKILL\.md:\d/);
      assert.deepEqual(unplaced(lines), [
        'tools[0]: there is no file at gone.ts',
        'tools[1]: the module exports no tool, by name or in a default object',
        'tools[2]: broken.js could not be loaded: Oh no',
        'mcp_servers.both: needs either "command" or "url"',
        'agents[0].skills: there is no folder at nowhere',
        'agents[0].allowed_agents[0]: there is no agent "writter"; did you mean "writer"?',
        'agents[0].sandbox.image: needs "driver": "docker"',
      ]);
    });

    it('only warns of what has no effect', async () => {
      const far = { kind: 'a2a', id: 'far', endpoint: 'https://example.com' };
      const entry = {
        id: 'a',
        behavior_ids: [],
        sandbox: true,
        allowed_tools: ['bas'],
        excluded_skills: ['x'],
      };
      await load({ agents: [entry, far] });
      assert.deepEqual(unplaced(warnings), [
        'agents[0].behavior_ids: Everturn does not act on this field',
        'agents[0].allowed_tools[0]: there is no tool "bas"; did you mean "bash"?',
        'agents[0].excluded_skills[0]: there is no skill "x"',
        'agents[1]: no local agent may use this one',
      ]);
    });
  });

  describe('and the environment', () => {
    it('fills in variables, but not in text for a model or a shell', async () => {
      const args = ['${A}/${env:A}', '${B:-else}', '$${A}', '$A'];
      const sandbox = { setup: { version: 1, run: 'echo ${HOME}' } };
      const entry = { system_prompt: '${A}', sandbox, mcp_servers: { s: { command: 'x', args } } };
      const agent = await one(entry, { env: { A: 'a"${B}', B: '' } });
      assert.deepEqual(
        [
          (agent.mcpServers!.s as { args: string[] }).args,
          agent.instructions,
          agent.sandbox!.setup!.run,
        ],
        [['a"${B}/a"${B}', 'else', '${A}', '$A'], '${A}', 'echo ${HOME}'],
      );
    });

    it('names a variable that is not set, and quotes no secret', async () => {
      const remote = (id: string, endpoint: string, token: unknown) => ({
        kind: 'a2a',
        id,
        endpoint,
        auth: { kind: 'bearer_token', token },
      });
      const agents = [
        remote('a', '${UNSET}', '${TOKEN}'),
        remote('b', 'https://me:hunter2@example.com', ['hunter2']),
      ];
      assert.deepEqual(unplaced(await mistakes({ agents }, { env: { TOKEN: 'hunter2\nmore' } })), [
        'agents[0].endpoint: the environment variable UNSET is not set',
        'agents[0].auth.token: must be one line of Latin-1 text, and not empty',
        'agents[1].endpoint: must not hold a user name or a password',
        'agents[1].auth.token: must be text in quotes',
      ]);
      for (const broken of ['{"token": hunter2}', '{"token": ""hunter2"}', '{"token" "hunter2"}'])
        assert.doesNotMatch((await mistakes(broken)).join(), /hunter2/);
    });
  });

  describe('and its models', () => {
    const keys = { OPENAI_API_KEY: 'o', ANTHROPIC_API_KEY: 'a' };
    const address = { OPENAI_BASE_URL: 'http://127.0.0.1/v1' };
    for (const [model, env, expected] of [
      ['openai/gpt-5', keys, 'openai.responses gpt-5'],
      ['anthropic:claude-x', keys, 'anthropic.messages claude-x'],
      ['gpt-4o-mini', { ...keys, OPENAI_BASE_URL: '' }, 'openai.responses gpt-4o-mini'],
      ['claude-x', keys, 'anthropic.messages claude-x'],
      ['gateway/openai/gpt-5', { AI_GATEWAY_API_KEY: 'g' }, 'gateway openai/gpt-5'],
      ['qwen3:8b', address, 'openaiCompatible.chat qwen3:8b'],
      ['meta/llama', address, 'openaiCompatible.chat meta/llama'],
      [undefined, keys, 'anthropic.messages claude-haiku-4-5'],
      [undefined, { ...keys, ...address }, 'openaiCompatible.chat default'],
      [undefined, { ...keys, EVERTURN_MODEL: 'gpt-5' }, 'openai.responses gpt-5'],
    ] as const) {
      it(`takes ${model ?? 'no name'} for ${expected}`, async () => {
        const found = (await one({ model }, { env, models: {} })).model as Exclude<
          LanguageModel,
          string
        >;
        assert.equal(`${found.provider} ${found.modelId}`, expected);
      });
    }

    it('says what a model lacks', async () => {
      const agents = [{ id: 'a', fallback_models: ['gpt-5', 'groq/llama', 'llama'] }];
      const lines = unplaced(
        await mistakes({ agents }, { env: { GROQ_API_KEY: 'g' }, models: {} }),
      );
      assert.match(lines[0]!, /^agents\[0\]\.model: is missing.* EVERTURN_MODEL/);
      assert.match(lines[1]!, /\[0\]: the environment variable OPENAI_API_KEY is not set/);
      assert.match(
        lines[2]!,
        /\[1\]: needs the package @ai-sdk\/groq\. Run `npm install @ai-sdk\/groq@3`/,
      );
      assert.match(lines[3]!, /\[2\]: no provider is known for "llama".* OPENAI_BASE_URL/);
    });

    it('takes a model from a module', async () => {
      box.write('lib/model.ts', 'export default { modelId: "own" as string, doStream() {} };');
      assert.equal(
        ((await one({ model: '.\\lib\\model.ts' })).model as { modelId: string }).modelId,
        'own',
      );
    });

    it('gives a declared provider its own key, in its own dialect', async () => {
      const calls: ModelCall[] = [];
      const provider = await startProvider((call) => calls.push(call.text('Hi').finish()));
      box.defer(() => provider.close());
      const auth = { kind: 'env', name: 'OWN_KEY' };
      const env = { ...keys, OWN_KEY: 'own' };
      for (const adapter_kind of ['openai', 'openai_resp', 'anthropic']) {
        const providers = { own: { endpoint: provider.url, auth, adapter_kind } };
        const { model } = await one({ model: 'own/m' }, { env }, { providers });
        assert.equal(
          await streamText({ model: model!, prompt: 'Hi', maxOutputTokens: 9 }).text,
          'Hi',
        );
      }
      assert.deepEqual(
        calls.map(
          ({ dialect, headers }) => `${dialect} ${headers.authorization ?? headers['x-api-key']}`,
        ),
        ['chat Bearer own', 'responses Bearer own', 'anthropic own'],
      );
    });

    it("never gives a declared provider the environment's key", async () => {
      const provider = await startProvider((call) => call.fail(400));
      const before = process.env.ANTHROPIC_API_KEY;
      process.env.ANTHROPIC_API_KEY = 'for-anthropic-only';
      box.defer(() => provider.close());
      box.defer(() =>
        before === undefined
          ? delete process.env.ANTHROPIC_API_KEY
          : (process.env.ANTHROPIC_API_KEY = before),
      );
      const providers = { own: { endpoint: provider.url } };
      const { model } = await one({ model: 'own/claude-x' }, { env: process.env }, { providers });
      await assert.rejects(generateText({ model: model!, prompt: 'Hi' }), { statusCode: 401 });
    });
  });

  describe('and its lists', () => {
    const any = tool({ inputSchema: z.object({}), execute: () => 1 });
    const options = {
      tools: { find: any, find_all: any, erase: any },
      agents: [defineAgent({ id: 'b.c', model: mock })],
    };
    for (const [entry, expected] of [
      [{}, 'find find_all erase agent_b_c'],
      [{ allowed_tools: [] }, ''],
      [{ allowed_tools: ['find'] }, 'find'],
      [{ allowed_tools: ['find*'], excluded_tools: ['*_all'] }, 'find'],
      [{ allowed_tools: ['agent_run'] }, 'agent_b_c'],
      [{ allowed_tools: [], allowed_agents: ['b.c'] }, 'agent_b_c'],
      [{ allowed_agents: ['*'], excluded_tools: ['agent_run', 'f*'] }, 'erase'],
      [{ excluded_agents: ['b.c'], excluded_tools: ['f*'] }, 'erase'],
      [{ sandbox: true, allowed_tools: ['read', 'g*'] }, 'read glob grep'],
    ] as const) {
      it(`gives ${JSON.stringify(entry)} the tools [${expected}]`, async () => {
        assert.equal(Object.keys((await one(entry, options)).tools ?? {}).join(' '), expected);
        assert.deepEqual(warnings, []);
      });
    }

    it('hands each MCP server the part of the lists that is about it', async () => {
      const mcp_servers = {
        git: { command: 'x', timeout_ms: 5 },
        web: { url: 'https://example.com' },
      };
      const entry = {
        allowed_tools: ['git_*'],
        excluded_tools: ['git_push'],
        needs_approval: ['git_commit'],
      };
      assert.deepEqual((await one(entry, {}, { mcp_servers })).mcpServers, {
        git: {
          command: 'x',
          cwd: box.dir,
          timeoutMs: 5,
          allow: ['*'],
          exclude: ['push'],
          needsApproval: ['commit'],
        },
      });
    });
  });

  it('gives the modes and the limits on rounds their meaning', async () => {
    const modes = [undefined, 'sequential', 'parallel_batch_approval', 'parallel_streaming'];
    const agents = await load({
      agents: modes.map((mode, n) => ({ id: `a${n}`, tool_execution_mode: mode })),
    });
    assert.deepEqual(
      agents.map(({ toolExecution }) => toolExecution),
      ['parallel', 'sequential', 'batch', 'parallel'],
    );

    const rounds = ({ stopWhen }: Agent) =>
      [...Array(50).keys()].find((length) =>
        [stopWhen!].flat().some((holds) => holds({ steps: Array(length) })),
      );
    const spec = { stop_condition_specs: [{ type: 'max_rounds', rounds: 30 }] };
    assert.deepEqual(
      [
        rounds(await one({})),
        rounds(await one({ max_rounds: 0 })),
        rounds(await one({ max_rounds: 2, ...spec })),
      ],
      [10, undefined, 30],
    );
    assert.equal((await one({ max_concurrent_turns: 3 })).maxConcurrentTurns, 3);
    assert.equal((await one({ max_concurrent_turns: 0 })).maxConcurrentTurns, undefined);
  });

  describe('on the command line', () => {
    it('has a JSON Schema that takes good files and refuses bad ones', async () => {
      const command = box.everturn(['schema']);
      assert.equal(await command.exited, 0);
      const fits = new Ajv().compile(JSON.parse(command.stdout));
      for (const file of ['test/json/project/agents.json', 'examples/json-agents/agents.json'])
        assert.ok(
          fits(JSON.parse(readFileSync(packageFile(file), 'utf8'))),
          JSON.stringify(fits.errors),
        );
      for (const entry of [{}, { id: 'a', max_round: 1 }, { id: 'a', kind: 'a2a' }])
        assert.equal(fits({ agents: [entry] }), false);
    });

    it('is checked as a worker would, with its skills and sub-agents', async () => {
      const check = async (tools: string) => {
        box.write('agents.json', `{"skills": "skills", ${tools} "agents": [{"id": "a"}]}`);
        const command = box.everturn(['check', '--agents', 'agents.json'], { OPENAI_API_KEY: 'o' });
        return [await command.exited, short(command.output)] as const;
      };
      box.write('skills/tea/SKILL.md', '---\ndescription: Brews tea.\nallowed-tools: Read\n---');
      const [code, output] = await check('');
      assert.equal(code, 0);
      assert.match(output, /Warning: skills.tea.SKILL.md:3: allowed-tools: Everturn does not act/);
      assert.match(output, /^ {2}skills: tea$/m);

      const sdk = JSON.stringify(packageFile('dist/sdk/index.js'));
      box.write('tools.mjs', `import { subAgent } from ${sdk}; export const ask = subAgent('b');`);
      assert.deepEqual(await check('"tools": "tools.mjs",'), [
        1,
        '"a" uses the sub-agent "b", and there is no such agent.\n',
      ]);
    });

    it('is checked without any service', async () => {
      const run = async (text: string) => {
        box.write('agents.jsonc', text);
        const command = box.everturn(['check', '--agents', 'agents.jsonc'], {
          OPENAI_API_KEY: 'o',
        });
        return [await command.exited, short(command.output)];
      };
      assert.deepEqual(
        await run('{"agents": [{"id": "a"}, {"id": "b", "name": "Bee", "allowed_agents": []}]}'),
        [0, 'a\n  models: gpt-5-mini\n  tools: agent_b\nb: Bee\n  models: gpt-5-mini\n'],
      );
      assert.deepEqual(await run('{"agents": [\n{}]}'), [
        1,
        'agents.jsonc:2:1: agents[0].id: is missing\n',
      ]);
    });
  });
});
