import assert from 'node:assert/strict';
import { createAnthropic } from '@ai-sdk/anthropic';
import { createOpenAI } from '@ai-sdk/openai';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { APICallError, stepCountIs, streamText, tool, type ModelMessage } from 'ai';
import { z } from 'zod';
import { startProvider, type Handler, type ModelCall, type Provider } from './provider/index.js';

type Wire = Record<string, unknown>;
type Settings = { baseURL: string; apiKey: string; fetch: typeof fetch };

const MODELS = {
  chat: (settings: Settings) => createOpenAI(settings).chat('gpt-5'),
  compatible: (settings: Settings) =>
    createOpenAICompatible({ ...settings, name: 'local', includeUsage: true })('local-model'),
  responses: (settings: Settings) => createOpenAI(settings)('gpt-5'),
  anthropic: (settings: Settings) => createAnthropic(settings)('claude-sonnet-4-5'),
};
type Client = keyof typeof MODELS;

interface RunOptions {
  messages?: ModelMessage[];
  providerOptions?: Parameters<typeof streamText>[0]['providerOptions'];
  abortSignal?: AbortSignal;
  /** Changes the request on its way out, since the AI SDK will not build most invalid ones. */
  edit?: (list: Wire[], headers: Headers) => unknown;
}

const tools = {
  weather: tool({
    inputSchema: z.object({ city: z.string() }),
    execute: ({ city }) => `Sunny in ${city}`,
  }),
};
const user = (content: string): ModelMessage => ({ role: 'user', content });
const weatherCall = (id: string): ModelMessage[] => {
  const call = { toolCallId: id, toolName: 'weather' };
  return [
    { role: 'assistant', content: [{ type: 'tool-call', ...call, input: { city: 'Oslo' } }] },
    {
      role: 'tool',
      content: [{ type: 'tool-result', ...call, output: { type: 'text', value: 'Sunny' } }],
    },
  ];
};
/** On the wire: system (OpenAI only), user, call, result. */
const TOOL_PROMPT = [user('Weather?'), ...weatherCall('call_1')];

const toolLoop: Handler = (call) =>
  call.messages.at(-1)?.role === 'tool'
    ? call.text('It is ').text('sunny.').source('https://example.com/', 'Forecast').finish()
    : call
        .reasoning('Look ')
        .reasoning('it up.')
        .toolCall('weather', { city: 'Oslo' }, 'call_a')
        .toolCall('weather', '{"city":"Rome"}', 'call_b')
        .finish({ inputTokens: 100, outputTokens: 20 });

describe('the scripted provider', () => {
  let provider: Provider;
  let calls: ModelCall[];

  beforeEach(async () => {
    calls = [];
    provider = await startProvider();
    script((call) => call.text('Hi').finish());
  });
  afterEach(() => provider.close());

  function script(handler: Handler) {
    provider.handler = (call) => {
      calls.push(call);
      return handler(call);
    };
  }

  async function run(
    client: Client,
    { edit, messages = [user('Hello')], ...rest }: RunOptions = {},
  ) {
    const editingFetch: typeof fetch = (url, init) => {
      const body = JSON.parse(init?.body as string);
      const headers = new Headers(init?.headers);
      edit?.(body.messages ?? body.input, headers);
      return fetch(url, { ...init, headers, body: JSON.stringify(body) });
    };
    const result = streamText({
      model: MODELS[client]({ baseURL: provider.url, apiKey: 'key', fetch: editingFetch }),
      system: 'Be brief.',
      messages,
      tools,
      stopWhen: stepCountIs(2),
      maxRetries: 0,
      onError() {},
      ...rest,
    });
    const parts = [];
    let error: unknown;
    try {
      for await (const part of result.fullStream) {
        parts.push(part);
        if (part.type === 'error') error ??= part.error;
      }
    } catch (thrown) {
      error ??= thrown;
    }
    const text = parts.map((part) => (part.type === 'text-delta' ? part.text : '')).join('');
    return { result, parts, text, error, finish: parts.find((part) => part.type === 'finish') };
  }

  async function assertRefused(client: Client, options: RunOptions, reason: RegExp, status = 400) {
    const handled = calls.length;
    const { error } = await run(client, options);
    assert.ok(APICallError.isInstance(error), `expected a refusal, got ${String(error)}`);
    assert.equal(error.statusCode, status);
    assert.match(error.message, reason);
    assert.equal(provider.rejections.at(-1), error.message);
    assert.equal(calls.length, handled);
  }

  for (const client of Object.keys(MODELS) as Client[]) {
    describe(`with the ${client} client`, () => {
      it('round-trips a loop of reasoning and tools', async () => {
        script(toolLoop);
        const { text, parts, finish, error } = await run(client);
        assert.equal(error, undefined);
        assert.equal(text, 'It is sunny.');
        assert.equal(finish?.finishReason, 'stop');
        assert.equal(finish.totalUsage.inputTokens, 110);
        assert.equal(finish.totalUsage.outputTokens, 25);
        assert.equal(parts.find((part) => part.type === 'finish-step')?.finishReason, 'tool-calls');
        assert.equal(
          parts.some(({ type }) => type === 'source'),
          client !== 'compatible',
        );

        const { system, toolNames, messages } = calls[1]!;
        assert.equal(system, 'Be brief.');
        assert.deepEqual(toolNames, ['weather']);
        assert.deepEqual(
          messages.map(({ role }) => role),
          ['user', 'assistant', 'tool'],
        );
        // The OpenAI package ignores reasoning in Chat Completions.
        assert.equal(
          messages[1]?.reasoning[0]?.text,
          client === 'chat' ? undefined : 'Look it up.',
        );
        assert.deepEqual(messages[1]?.toolCalls, [
          { id: 'call_a', name: 'weather', input: { city: 'Oslo' } },
          { id: 'call_b', name: 'weather', input: { city: 'Rome' } },
        ]);
        assert.deepEqual(messages[2]?.toolResults, [
          { id: 'call_a', text: 'Sunny in Oslo', isError: false },
          { id: 'call_b', text: 'Sunny in Rome', isError: false },
        ]);
      });

      it('reads an earlier turn, files and consecutive user messages', async () => {
        script((call) => call.reasoning('Hm.').text('Hi').finish());
        const reply = (await (await run(client)).result.response).messages;
        const file = { mediaType: 'image/png', data: 'AAAA' };
        const withFile: ModelMessage = {
          role: 'user',
          content: [
            { type: 'file', ...file },
            { type: 'text', text: 'B' },
          ],
        };
        await run(client, { messages: [user('Hello'), ...reply, user('A'), withFile] });
        assert.deepEqual(
          calls[1]?.messages.map(({ text, files }) => [text, ...files]),
          [['Hello'], ['Hi'], ['A'], ['B', file]],
        );
      });

      it('finishes for length, without usage where it may', async () => {
        script((call) => call.text('Hi').finish({ reason: 'length', usage: false }).text('late'));
        const { finish, text } = await run(client);
        assert.equal(text, 'Hi');
        assert.equal(finish?.finishReason, 'length');
        assert.equal(finish.totalUsage.outputTokens, client === 'anthropic' ? 5 : undefined);
        assert.equal(calls[0]?.isClosed, false);
      });

      it('fails with a status, a message and headers', async () => {
        script((call) => call.fail(429, { message: 'Slow down', headers: { 'retry-after': '2' } }));
        const { error } = await run(client);
        assert.ok(APICallError.isInstance(error));
        assert.equal(error.statusCode, 429);
        assert.equal(error.message, 'Slow down');
        assert.equal(error.responseHeaders?.['retry-after'], '2');
      });

      for (const fault of ['streamError', 'drop'] as const) {
        it(`delivers the text that came before ${fault}()`, async () => {
          script((call) => call.text('Hi')[fault]());
          const { text, error } = await run(client);
          assert.equal(text, 'Hi');
          assert.ok(error);
        });
      }

      const invalid: Array<[string, RegExp, NonNullable<RunOptions['edit']>]> = [
        ['a call without a result', /without a result/, (list) => list.pop()],
        [
          'a result that comes late',
          /without a result/,
          (list) => list.splice(-1, 0, user('Wait')),
        ],
        [
          'two results for one call',
          /without an unanswered call/,
          (list) => list.push(list.at(-1)!),
        ],
        ['a result without a call', /without an unanswered call/, (list) => list.splice(-2, 1)],
        [
          'an empty message',
          /non-empty/,
          (list) => list.push({ role: 'assistant', content: [] }, user('Hi')),
        ],
        ['blank text', /non-whitespace/, (list) => list.push(user(' \n'))],
        [
          'a final assistant message',
          /end with an assistant/,
          (list) => list.push({ role: 'assistant', content: 'So' }),
        ],
        ['no messages', /at least one/, (list) => list.splice(0)],
      ];
      for (const [name, reason, edit] of invalid) {
        it(`refuses ${name}`, () => assertRefused(client, { messages: TOOL_PROMPT, edit }, reason));
      }

      it('refuses a request without a key', async () => {
        const header = client === 'anthropic' ? 'x-api-key' : 'authorization';
        await assertRefused(
          client,
          { edit: (_, headers) => headers.delete(header) },
          /API key/,
          401,
        );
      });
    });
  }

  describe('in Chat Completions', () => {
    it('refuses arguments that are not a string', async () => {
      const edit = (list: Wire[]) => {
        list.at(-2)!.tool_calls = [{ id: 'call_1', function: { name: 'weather', arguments: {} } }];
      };
      await assertRefused('chat', { messages: TOOL_PROMPT, edit }, /must be a string/);
    });
  });

  describe('in Responses', () => {
    it('accepts encrypted reasoning when nothing is stored', async () => {
      script(toolLoop);
      const { text } = await run('responses', { providerOptions: { openai: { store: false } } });
      assert.equal(text, 'It is sunny.');
      assert.ok(calls[1]?.messages[1]?.reasoning[0]?.signature);
    });

    it('refuses the items of a response that never completed', async () => {
      script((call) => call.text('One').reasoning('Hm').end());
      const { parts } = await run('responses');
      const { id } = parts.find((part) => part.type === 'text-end')!;
      for (const item of [
        { type: 'item_reference', id },
        { id, role: 'assistant', content: 'One' },
      ]) {
        const edit = (list: Wire[]) => list.push(item, user('Go on'));
        await assertRefused('responses', { edit }, /not found/, 404);
      }
    });

    it('refuses reasoning without the item that followed it', async () => {
      script((call) => call.reasoning('Hm').text('Hi').finish());
      const reply = (await (await run('responses')).result.response).messages;
      const messages = [user('Hello'), ...reply, user('Go on')];
      const edit = (list: Wire[]) => list.splice(-2, 1);
      await assertRefused('responses', { messages, edit }, /required following item/);
    });
  });

  describe('in Anthropic Messages', () => {
    const editAssistant = (change: (blocks: Wire[]) => unknown): RunOptions => ({
      messages: TOOL_PROMPT,
      edit: (list) => change(list[1]!.content as Wire[]),
    });

    it('refuses a tool id that is used twice', () =>
      assertRefused(
        'anthropic',
        { messages: [...TOOL_PROMPT, ...weatherCall('call_1')] },
        /unique/,
      ));

    it('refuses tool input that is not an object', () =>
      assertRefused(
        'anthropic',
        editAssistant((blocks) => (blocks[0]!.input = '{"ci')),
        /dictionary/,
      ));

    it('refuses text ahead of a tool result', async () => {
      const edit = (list: Wire[]) =>
        (list[2]!.content as Wire[]).unshift({ type: 'text', text: 'So' });
      await assertRefused('anthropic', { messages: TOOL_PROMPT, edit }, /must come first/);
    });

    it('refuses thinking with a missing or wrong signature', async () => {
      for (const signature of [undefined, 'wrong']) {
        const block = { type: 'thinking', thinking: 'Hm', signature };
        await assertRefused(
          'anthropic',
          editAssistant((blocks) => blocks.unshift(block)),
          /signature/,
        );
      }
    });

    it('refuses thinking that does not come first, only when thinking is enabled', async () => {
      script((call) => toolLoop(call.text('Well. ')));
      const { result, error } = await run('anthropic');
      assert.equal(error, undefined);
      const messages = [user('Hello'), ...(await result.response).messages.slice(0, 2)];
      const providerOptions = { anthropic: { thinking: { type: 'enabled', budgetTokens: 1024 } } };
      await assertRefused('anthropic', { messages, providerOptions }, /must start with/);
    });
  });

  it('answers 500 and keeps the error when the handler throws', async () => {
    const thrown = new Error('Bad script');
    script(() => Promise.reject(thrown));
    const { error } = await run('chat');
    assert.ok(APICallError.isInstance(error));
    assert.equal(error.statusCode, 500);
    assert.deepEqual(provider.errors, [thrown]);
  });

  it('tells the handler when the client hangs up', async () => {
    const controller = new AbortController();
    script(() => controller.abort());
    await run('chat', { abortSignal: controller.signal });
    await calls[0]!.closed;
    assert.equal(calls[0]!.text('late').finish().isClosed, true);
  });
});
