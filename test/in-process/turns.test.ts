import assert from 'node:assert/strict';
import {
  createAgentUIStream,
  hasToolCall,
  Output,
  readUIMessageStream,
  streamText,
  tool,
  type UIMessage,
} from 'ai';
import {
  defineAgent,
  definePrompt,
  FinalError,
  RetryableError,
  toolContext,
  type TurnEndEvent,
} from 'everturn';
import { inProcess } from 'everturn/in-process';
import { callTool, mockModel, providerError } from 'everturn/testing';
import { z } from 'zod';
import { bothWays, partsOf } from './both-ways.js';

const none = z.object({});
const quiet = { onLog() {} };

bothWays('an agent in-process', (run) => {
  it('calls its hooks in order, and keeps its state from call to call', async () => {
    const seen: string[] = [];
    const ends: TurnEndEvent<UIMessage>[] = [];
    const note = (name: string) => () => void seen.push(name);
    const stateSchema = z.object({
      cart: z.array(z.string()).default([]),
      turns: z.int().default(0),
    });
    const model = mockModel(callTool('add', { item: 'tea' }), 'Added.', 'Bye.');
    const add = tool({
      inputSchema: z.object({ item: z.string() }),
      execute({ item }, options) {
        const { state, write } = toolContext<{ stateSchema: typeof stateSchema }>(options);
        write({ type: 'data-added', id: item, data: item });
        return state.cart.push(item);
      },
    });
    const written: unknown[] = [];
    const agent = inProcess(
      defineAgent({
        ...{ id: 'shop', model, stateSchema, tools: { add } },
        instructions: ({ state, claims }) => `${String(claims.user)}: ${state.cart.join()}`,
        onValidateMessages: note('validate'),
        onChatStart: note('chat'),
        onTurnStart: note('turn'),
        onStepFinish: note('step'),
        onBeforeTurnComplete: note('before'),
        onTurnComplete(event, { state }) {
          ends.push(event);
          state.turns += 1;
        },
      }),
      { claims: { user: 'Ada' }, state: { cart: ['milk'] }, onWrite: (part) => written.push(part) },
    );
    const { text, results } = await run(agent, 'Tea, please');
    await run(agent, 'That is all');

    assert.deepEqual([text, results], ['Added.', [2]]);
    assert.equal(seen.join(' '), 'validate chat turn step step before validate turn step before');
    assert.deepEqual(
      model.calls.map(({ system }) => system),
      ['Ada: milk', 'Ada: milk,tea', 'Ada: milk,tea'],
    );
    assert.deepEqual(await agent.state(), { cart: ['milk', 'tea'], turns: 2 });
    assert.deepEqual(written, [{ type: 'data-added', id: 'tea', data: 'tea' }]);
    assert.deepEqual(
      ends[0]?.reply.parts.map(({ type }) => type),
      ['step-start', 'tool-add', 'data-added', 'step-start', 'text'],
    );
    assert.deepEqual([ends[0]?.usage.totalTokens, ends[1]?.totalUsage.totalTokens], [40, 60]);
  });

  it('refuses input as its hook and its schemas do, without a model call', async () => {
    const model = mockModel();
    const strict = defineAgent({
      ...{ id: 'strict', model, claimsSchema: z.object({ plan: z.string() }) },
      onValidateMessages() {
        throw new FinalError('Be polite.');
      },
    });
    await assert.rejects(run(inProcess(strict), 'Hi'), /claims\.plan/);
    await assert.rejects(run(inProcess(strict, { claims: { plan: 'free' } }), 'Hi'), /Be polite/);
    await assert.rejects(run(inProcess(strict), {}), /either `prompt` or `messages`/);
    await assert.rejects(
      run(inProcess(strict), { messages: [{ role: 'user', parts: [] }] }),
      /convertToModelMessages/,
    );
    assert.equal(model.calls.length, 0);
  });

  it("shows hooks the caller's messages, and sends the model their changes", async () => {
    const model = mockModel(callTool('look'), 'One.', 'Two.');
    const look = tool({
      inputSchema: none,
      execute: () => 'seen',
      toModelOutput: ({ output }) => ({ type: 'text', value: `<${output}>` }),
    });
    const resolved: unknown[] = [];
    const agent = inProcess(
      defineAgent({
        ...{ id: 'editor', model, tools: { look } },
        onValidateMessages: ({ messages }) =>
          messages.map((one) => ({ ...one, parts: [{ type: 'text', text: '[hidden]' }] })),
        onTurnStart: (_, { history }) =>
          resolved.push(history.resolvedCalls().map(({ toolName }) => toolName)),
      }),
    );
    const { messages } = await run(agent, 'secret');
    await run(agent, {
      messages: [{ role: 'user', content: 'a' }, ...messages, { role: 'user', content: 'secret' }],
    });
    assert.deepEqual(resolved, [[], ['look']]);
    assert.deepEqual(
      model.calls.map(({ userText }) => userText),
      ['[hidden]', '[hidden]', '[hidden]'],
    );
    assert.match(JSON.stringify(model.calls[2]?.options.prompt), /"value":"<seen>"/);
  });

  it('ends at an approval, and goes on with its answer', async () => {
    const model = mockModel(
      [
        callTool('pay', { euros: '500' }),
        callTool('pay', { euros: '5' }),
        callTool('pay', { euros: '900' }),
      ],
      'Done.',
    );
    const paid: unknown[] = [];
    const triggers: string[] = [];
    const pay = tool({
      inputSchema: z.object({ euros: z.string().transform(Number) }),
      execute: ({ euros }, options) => paid.push([euros, toolContext(options).approval?.reason]),
    });
    const agent = inProcess(
      defineAgent({
        ...{ id: 'bank', model, tools: { pay } },
        needsApproval: { pay: ({ euros }, { claims }) => euros > Number(claims.limit) },
        onTurnStart: ({ trigger }) => triggers.push(trigger),
      }),
      { claims: { limit: 100 } },
    );
    const first = await run(agent, 'Pay');
    assert.deepEqual(paid, [[5, undefined]]);
    const content = first.steps[0]!.content.filter(
      (part) => part.type === 'tool-approval-request',
    ).map(({ approvalId }, index) => ({
      type: 'tool-approval-response',
      approvalId,
      approved: index === 0,
      reason: 'checked',
    }));
    const messages = [
      { role: 'user', content: 'Pay' },
      ...first.messages,
      { role: 'tool', content },
    ];

    assert.equal((await run(agent, { messages })).text, 'Done.');
    assert.deepEqual(paid, [
      [5, undefined],
      [500, 'checked'],
    ]);
    assert.deepEqual([triggers, model.calls[1]?.toolResults.length], [['message', 'answers'], 3]);
  });

  it('tries a failed model call again, and then its fallback', async () => {
    const [model, spare] = [mockModel().always(providerError(503)), mockModel('From the spare.')];
    const settings = { id: 'a', model, fallbackModels: [spare], maxRetries: 1, retryDelayMs: 1 };
    assert.equal(
      (await run(inProcess(defineAgent(settings), quiet), 'Hi')).text,
      'From the spare.',
    );
    assert.equal(model.calls.length, 2);
  });

  it("throws the provider's error from any step, and tells the last hook", async () => {
    const model = mockModel(
      providerError(401, 'Bad key'),
      callTool('noop'),
      providerError(400, 'Too long'),
    );
    const codes: unknown[] = [];
    const agent = inProcess(
      defineAgent({
        ...{ id: 'a', model, tools: { noop: tool({ inputSchema: none, execute() {} }) } },
        onTurnComplete: ({ error }) => codes.push(error?.code),
      }),
    );
    await assert.rejects(run(agent, 'Hi'), /Bad key/);
    await assert.rejects(run(agent, 'Hi'), /Too long/);
    assert.deepEqual(codes, ['provider_refused', 'request_rejected']);
  });

  it("follows its tools' policies, and drops the changes of a call that throws", async () => {
    const failing = (error: Error) =>
      tool({
        inputSchema: none,
        execute(_, options) {
          const { attempt, state } = toolContext(options);
          state[`attempt${attempt}`] = true;
          if (attempt < 2) throw error;
          return attempt;
        },
      });
    const tools = {
      once: failing(new Error('Broken.')),
      again: failing(new RetryableError('Busy.', { retryAfterMs: 1 })),
      slow: tool({ inputSchema: none, execute: () => new Promise<string>(() => {}) }),
    };
    const model = mockModel(
      Object.keys(tools).map((name) => callTool(name)),
      'Done.',
    );
    const toolPolicies = { slow: { timeoutMs: 1 } };
    const agent = inProcess(
      defineAgent({ id: 'a', model, tools, toolPolicies, toolExecution: 'sequential' }),
      quiet,
    );
    const [once, again, slow] = (await run(agent, 'Go')).results;
    assert.deepEqual([once, again, await agent.state()], ['Broken.', 2, { attempt2: true }]);
    assert.match(String(slow), /timed out after 1 ms/);
  });

  it('runs no tool that has bad input, or is not active in its step', async () => {
    let runs = 0;
    const count = tool({ inputSchema: z.object({ by: z.number() }), execute: () => ++runs });
    const model = mockModel(callTool('a', { by: 'x' }), callTool('b', { by: 1 }), 'Sorry.');
    const agent = defineAgent({
      id: 'a',
      model,
      tools: { a: count, b: count },
      prepareStep: () => ({ activeTools: ['a'] }),
    });
    const { results } = await run(inProcess(agent), 'Go');
    assert.match(results.join('\n'), /Invalid input for tool a.*unavailable tool 'b'/s);
    assert.equal(runs, 0);
  });

  it('has prepareCall, prompts, stopWhen and the callback of its call', async () => {
    const model = mockModel(callTool('finish'));
    const prompt = definePrompt({ id: 'tone', template: 'Be brief.' });
    let [endedBy, steps] = [undefined as string | undefined, 0];
    const agent = defineAgent({
      ...{ id: 'a', model, prompts: [prompt], stopWhen: hasToolCall('finish') },
      tools: { finish: tool({ inputSchema: none, execute: () => 'ok' }) },
      callOptionsSchema: z.object({ heat: z.number() }),
      prepareCall: ({ options, ...call }) => ({ ...call, temperature: options.heat }),
      prepareStep: async (_, context) => ({ system: await context.prompt(prompt) }),
      onTurnComplete: (event) => (endedBy = event.endedBy),
    });
    await run(inProcess(agent), {
      prompt: 'Go',
      options: { heat: 0.5 },
      onStepFinish: () => steps++,
    });
    const [{ system, options } = assert.fail()] = model.calls;
    assert.deepEqual(
      [system, options.temperature, endedBy, steps],
      ['Be brief.', 0.5, 'stopWhen[0]', 1],
    );
  });

  it('lets `run` make its model calls', async () => {
    const model = mockModel(callTool('noop'), 'Own.');
    const agent = defineAgent({
      id: 'a',
      tools: { noop: tool({ inputSchema: none, execute: () => 'ok' }) },
      run: ({ messages, tools, settings }) => streamText({ ...settings, model, messages, tools }),
    });
    const { text, results } = await run(inProcess(agent), 'Go');
    assert.deepEqual([text, results], ['Own.', ['ok']]);
  });

  it('stops on its signal, and ends at its time limit', async () => {
    const controller = new AbortController();
    const model = mockModel(() => (controller.abort(new Error('Enough.')), { hang: true }), {
      hang: true,
    });
    const ends: unknown[] = [];
    const agent = inProcess(
      defineAgent({
        id: 'a',
        model,
        onTurnComplete: ({ stopped, error }) => ends.push(error?.code ?? stopped),
      }),
    );
    await assert.rejects(run(agent, { prompt: 'Go', abortSignal: controller.signal }), /Enough/);
    await assert.rejects(run(agent, { prompt: 'Go', timeout: 50 }), /timeout\.totalMs/);
    assert.deepEqual(ends, [true, 'timed_out']);
  });

  it('takes no call after it has closed its session', async () => {
    const agent = inProcess(
      defineAgent({
        id: 'a',
        model: mockModel('Bye.'),
        onTurnComplete: (_, { close }) => close('resolved'),
      }),
    );
    await run(agent, 'Hi');
    await assert.rejects(run(agent, 'Hi'), /has closed this session: resolved/);
  });
});

describe('an agent in-process', () => {
  it("gives the AI SDK's results: an output, reasoning and usage", async () => {
    const model = mockModel({
      reasoning: 'Hm.',
      text: '{"stars":4}',
      usage: { inputTokens: 3, outputTokens: 5 },
    });
    const output = Output.object({ schema: z.object({ stars: z.number() }) });
    const result = await inProcess(defineAgent({ id: 'a', model, output })).generate({
      prompt: 'Rate',
    });
    assert.deepEqual(
      [result.output, result.reasoningText, result.totalUsage.totalTokens],
      [{ stars: 4 }, 'Hm.', 8],
    );
  });

  it("serves the AI SDK's UI stream, with a tool's preliminary results", async () => {
    const progress = tool({
      inputSchema: none,
      async *execute() {
        yield await Promise.resolve('half');
        yield 'whole';
      },
    });
    const model = mockModel(callTool('progress'), 'All done.');
    const agent = inProcess(defineAgent({ id: 'a', model, tools: { progress } }));
    const uiMessages = [{ id: 'm', role: 'user', parts: [{ type: 'text', text: 'Go' }] }];
    const shown = new Set<unknown>();
    for await (const { parts } of readUIMessageStream({
      stream: await createAgentUIStream({ agent, uiMessages }),
    }))
      for (const part of parts)
        shown.add('output' in part ? part.output : 'text' in part && part.text);
    assert.deepEqual([...shown].filter(Boolean), ['half', 'whole', 'All ', 'All done.']);
  });

  it('repeats no text that a stream has shown, while generate starts the step again', async () => {
    const broken = { text: 'Once', error: providerError(503, 'Cut off') };
    const agent = inProcess(
      defineAgent({ id: 'a', model: mockModel(broken, 'Whole.', broken), retryDelayMs: 1 }),
      quiet,
    );
    assert.equal((await agent.generate({ prompt: 'Go' })).text, 'Whole.');
    const seen: string[] = [];
    for (const part of await partsOf(await agent.stream({ prompt: 'Go' }))) {
      if (part.type === 'text-delta') seen.push(part.text);
      if (part.type === 'error') seen.push((part.error as Error).message);
    }
    assert.deepEqual(seen, ['Once', 'Cut off']);
  });

  it('gives a tool what its schema has made, and the model what JSON keeps', async () => {
    const open = tool({
      inputSchema: z.object({ link: z.string().transform((text) => new URL(text)) }),
      execute: ({ link }) => ({ host: link.host, at: new Date(0) }),
    });
    const model = mockModel(callTool('open', { link: 'https://shop.example/a' }), 'Seen.');
    await inProcess(defineAgent({ id: 'a', model, tools: { open } })).generate({ prompt: 'Go' });
    assert.deepEqual(model.calls[1]?.toolResults[0]?.output, {
      host: 'shop.example',
      at: '1970-01-01T00:00:00.000Z',
    });
  });

  it('refuses what is no agent', () => {
    const agent = defineAgent({ id: 'a', model: mockModel() });
    assert.throws(() => inProcess({ id: 'a' }), /give the result of defineAgent/);
    assert.throws(() => inProcess(agent, { agents: [{ id: 'b' }] }), /`agents` must be a list/);
    assert.throws(() => inProcess(agent, { claims: [] }), /`claims` must be an object/);
  });
});
