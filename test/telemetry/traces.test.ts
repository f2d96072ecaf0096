import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { userMessage, type TestChat } from '../support/chat.js';
import { sessionIdOf } from '../support/inspect.js';
import { mint, newSession } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { AGENTS, turnWhen } from './kit.js';
import { useReceiver, type Span } from './receiver.js';

const SEND = 'POST /v1/ai-sdk/agents/:agent/chats';
const plainTurn = (agent = 'chat', model = 'main', origin = SEND) => [
  origin,
  `  invoke_agent ${agent}`,
  `    chat ${model}`,
];

function assertHas({ attributes }: Span, expected: object) {
  const found = Object.fromEntries(Object.keys(expected).map((key) => [key, attributes[key]]));
  assert.deepEqual(found, expected);
}

describe('traces', () => {
  const env = {
    OTEL_EXPORTER_OTLP_HEADERS: 'x-key=collector-key',
    OTEL_RESOURCE_ATTRIBUTES: 'deployment.environment.name=test',
  };
  const receiver = useReceiver(env);
  const stack = useStack({ agentsFile: AGENTS, env });
  const answerAll = () => stack.model.answer((model) => model.text('Hello').finish());

  async function send(chat: TestChat, headers: object) {
    const body = { id: chat.id, messages: [userMessage('Hi')], trigger: 'submit-message' };
    const response = await stack.fetch('/v1/ai-sdk/agents/chat/chats', body, { headers } as never);
    assert.match(await response.text(), /Hello/);
  }

  /** A failed and a good try of each, with "private" in all that is content. */
  async function eventfulTurn(agent = 'chat', model = 'main') {
    const chat = stack.chat(agent);
    const done = chat.say('private question');
    (await stack.model.next()).fail(503, { message: 'private overload' });
    (await stack.model.next())
      .toolCall('lookup', { 'order.id': 'private input' }, 'call.1')
      .finish({ inputTokens: 10, outputTokens: 2 });
    (await stack.tools.next()).throw('private fault', { kind: 'retryable' });
    (await stack.tools.next()).return({ 'a.b': 'private output' });
    (await stack.model.next()).text('private answer').finish({ inputTokens: 20, outputTokens: 3 });
    await done;
    const tree = [...plainTurn(agent, model), `    chat ${model}`, `    chat ${model}`];
    tree.push('    execute_tool lookup', '    execute_tool lookup');
    return { chat, ...(await receiver.trace(chat, tree)) };
  }

  async function replaceWorker(settings = {}) {
    await stack.worker.kill('SIGTERM');
    await stack.startWorker(settings);
  }

  it('make one tree of a turn, by the GenAI conventions and without content', async () => {
    const { chat, spans, named } = await eventfulTurn();
    const sessionId = await sessionIdOf(chat);
    for (const span of spans)
      assertHas(span, { 'gen_ai.conversation.id': chat.id, 'everturn.session.id': sessionId });
    assert.doesNotMatch(JSON.stringify(spans), /private|Help with orders|provider-secret/);

    const [[request], [turn]] = [named(SEND), named('invoke_agent chat')];
    assert.deepEqual([request!.kind, request!.parentId], ['server', '']);
    assertHas(request!, { 'http.request.method': 'POST', 'http.response.status_code': 200 });
    assertHas(turn!, {
      'gen_ai.operation.name': 'invoke_agent',
      'gen_ai.agent.name': 'chat',
      'gen_ai.usage.input_tokens': 30,
      'everturn.status': 'completed',
    });
    const [refused, asked, last] = named('chat main');
    assert.deepEqual([refused!.failed, asked!.failed, asked!.kind], [true, false, 'client']);
    assertHas(refused!, { 'error.type': 'AI_APICallError' });
    assertHas(asked!, {
      'gen_ai.operation.name': 'chat',
      'gen_ai.provider.name': 'scripted',
      'gen_ai.request.model': 'main',
      'gen_ai.response.finish_reasons': ['tool_call'],
      'gen_ai.usage.input_tokens': 10,
      'gen_ai.usage.output_tokens': 2,
      'everturn.attempt': 2,
    });
    assert.ok(turn!.startMs <= refused!.startMs + 1 && last!.endMs <= turn!.endMs + 1);
    const [busy, found] = named('execute_tool lookup');
    assert.deepEqual([busy!.failed, found!.failed], [true, false]);
    assertHas(found!, {
      'gen_ai.operation.name': 'execute_tool',
      'gen_ai.tool.name': 'lookup',
      'gen_ai.tool.call.id': 'call.1',
    });

    assert.deepEqual(
      [request!, turn!].map(({ resource }) => resource['service.name']),
      ['everturn-api', 'everturn-worker'],
    );
    assert.equal(turn!.resource['deployment.environment.name'], 'test');
    const { 'x-key': key, 'content-type': type } = receiver.headers[0]!;
    assert.deepEqual([key, type], ['collector-key', 'application/x-protobuf']);

    const { traceId } = turn!;
    assert.equal((await turnWhen(stack, chat, Boolean)).traceId, traceId);
    const line = await until('the end is logged', () =>
      stack.logs.find((one) => one.includes(traceId) && one.includes('turn ended')),
    );
    assertHas({ attributes: JSON.parse(line!) } as Span, {
      sessionId,
      turn: 0,
      status: 'completed',
    });
  });

  it('are apart for two turns of a chat, and mark the one that has failed', async () => {
    const chat = stack.chat('tuned');
    stack.model.answer((model) => model.fail(400, { message: 'private' }));
    await chat.say('One');
    answerAll();
    await chat.say('Two');
    const first = await receiver.trace(chat, plainTurn('tuned', 'tuned'), 0);
    const second = await receiver.trace(chat, plainTurn('tuned', 'tuned'), 1);
    const [[failed], [good]] = [
      first.named('invoke_agent tuned'),
      second.named('invoke_agent tuned'),
    ];
    assert.deepEqual([failed!.failed, good!.failed], [true, false]);
    assert.match(failed!.attributes['everturn.error.id'], /^err/);
    assertHas(second.named('chat tuned')[0]!, { 'gen_ai.request.temperature': 0.25 });
    assert.doesNotMatch(JSON.stringify(receiver.of(chat)), /private|-secret/);
  });

  it("go on from a server's traceparent, and only link to a browser's", async () => {
    answerAll();
    const traceId = randomBytes(16).toString('hex');
    const traceparent = (flags: string) => `00-${traceId}-00f067aa0ba902b7-${flags}`;
    const [server, browser, unsampled, garbled] = [1, 2, 3, 4].map(() => stack.chat());
    await send(unsampled!, { traceparent: traceparent('00') });
    await send(server!, { traceparent: traceparent('01'), tracestate: 'vendor=a.b' });
    const token = await mint(stack, ['write:sessions', 'read:sessions']);
    await newSession(stack, { externalId: browser!.id, taskIdentifier: 'chat' });
    await send(browser!, { traceparent: traceparent('00'), authorization: `Bearer ${token}` });
    await send(garbled!, { traceparent: 'nonsense' });

    for (const span of (await receiver.trace(server!, plainTurn())).spans)
      assert.deepEqual([span.traceId, span.traceState], [traceId, 'vendor=a.b']);
    const [linked] = (await receiver.trace(browser!, plainTurn())).named(SEND);
    assert.deepEqual([linked!.parentId, linked!.links], ['', [traceId]]);
    await receiver.trace(garbled!, plainTurn());
    assert.deepEqual(receiver.of(unsampled!), []);
    assert.equal((await turnWhen(stack, unsampled!, Boolean)).traceId, undefined);
  });

  it("keep keys with dots, and take in the AI SDK's spans and a tool's own", async () => {
    // The client's data gets to the worker through MongoDB.
    const metadata = { 'app.user.plan': 'pro', 'app.user': 'u.1', $price: 1.5, 'a.0': ['x', 'y'] };
    const chatId = `chat.${randomBytes(8).toString('hex')}`;
    const basePayload = { chatId, trigger: 'submit-message', message: userMessage('Hi'), metadata };
    await newSession(stack, {
      externalId: chatId,
      taskIdentifier: 'instrumented',
      triggerConfig: { basePayload },
    });
    (await stack.model.next()).toolCall('query', {}).finish();
    (await stack.model.next()).text('Done').finish();
    const call = ['    chat instrumented', '      ai.streamText', '        ai.streamText.doStream'];
    const { spans, named } = await receiver.trace({ id: chatId }, [
      'POST /api/v1/sessions',
      '  invoke_agent instrumented',
      ...call,
      ...call,
      '    execute_tool query',
      '      SELECT orders',
    ]);
    for (const span of spans) assertHas(span, { 'gen_ai.conversation.id': chatId });
    for (const span of [...named('chat instrumented'), ...named('execute_tool query')])
      assertHas(span, { ...metadata, 'app.team': 'a' });
    assertHas(named('ai.streamText')[0]!, { 'ai.telemetry.metadata.app.user.plan': 'pro' });
  });

  it("hold a sub-agent's turn, and a wait as one span", async () => {
    const chat = stack.chat('boss');
    const done = chat.say('Delegate');
    (await stack.model.next()).toolCall('helper', { prompt: 'Help' }).finish();
    (await stack.model.next()).text('Helped').finish();
    (await stack.model.next()).text('Done').finish();
    await done;
    const { named } = await receiver.trace(chat, [
      ...plainTurn('boss', 'boss'),
      '    chat boss',
      '    execute_tool helper',
      ...plainTurn('helper', 'helper', 'receive helper').map((line) => `    ${line}`),
      '    wait helper',
    ]);
    const [[wait], [child]] = [named('wait helper'), named('chat helper')];
    assertHas(child!, { 'gen_ai.conversation.id': wait!.attributes['everturn.child.session.id'] });
    assert.ok(child!.endMs <= wait!.endMs + 1);
  });

  it('cost no turn while the receiver refuses them, which is logged', async () => {
    answerAll();
    receiver.status = 401;
    stack.afterTest(() => (receiver.status = 200));
    const chat = stack.chat();
    await chat.say('One');
    assert.equal(chat.status, 'ready');
    await Promise.all(
      [stack.api, stack.worker].map((one) => one.logged('could not export traces')),
    );
    receiver.status = 200;
    await chat.say('Two');
    await receiver.trace(chat, plainTurn(), 1);
    await stack.worker.logged('traces are exported again');
  });

  it('begin at the worker when the API sends none, and that says why', async () => {
    answerAll();
    const usual = stack.api;
    stack.afterTest(() => (stack.api = usual));
    stack.api = await stack.extraApi({ OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' });
    const { err } = await stack.api.logged('traces are off');
    assert.match(err.message, /OTEL_EXPORTER_OTLP_PROTOCOL must be http\/protobuf or http\/json/);
    const chat = stack.chat();
    await chat.say('Hi');
    await receiver.trace(chat, plainTurn('chat', 'main', 'receive chat'));
  });

  it('stay whole when another worker finishes the turn, and are sent before a worker ends', async () => {
    const chat = stack.chat();
    const done = chat.say('Hi');
    await stack.model.next();
    await stack.worker.kill();
    answerAll();
    await stack.startWorker({ OTEL_BSP_SCHEDULE_DELAY: '600000' });
    await done;
    await stack.worker.logged('turn ended');
    assert.deepEqual(
      receiver.of(chat).filter(({ name }) => name !== SEND),
      [],
    );
    await replaceWorker();
    const { named } = await receiver.trace(chat, plainTurn());
    assertHas(named('chat main')[0]!, { 'everturn.attempt': 2 });
  });

  describe('with content, as JSON', () => {
    before(() =>
      replaceWorker({ EVERTURN_TRACE_CONTENT: 'true', OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' }),
    );
    const jsonIn = (span: Span | undefined, key: string) => JSON.parse(span!.attributes[key]);

    it("hold messages, tools' values and errors", async () => {
      const { named } = await eventfulTurn();
      assert.ok(receiver.headers.some((sent) => sent['content-type'] === 'application/json'));
      const input = { 'order.id': 'private input' };
      const output = { 'a.b': 'private output' };
      const text = (content: string) => [{ type: 'text', content }];
      const call = { type: 'tool_call', id: 'call.1', name: 'lookup', arguments: input };
      const [, asked, last] = named('chat main');
      assert.deepEqual(jsonIn(last, 'gen_ai.input.messages'), [
        { role: 'system', parts: text('Help with orders.') },
        { role: 'user', parts: text('private question') },
        { role: 'assistant', parts: [call] },
        { role: 'tool', parts: [{ type: 'tool_call_response', id: 'call.1', response: output }] },
      ]);
      assert.deepEqual(
        [asked, last].flatMap((span) => jsonIn(span, 'gen_ai.output.messages')),
        [
          { role: 'assistant', parts: [call], finish_reason: 'tool_call' },
          { role: 'assistant', parts: text('private answer'), finish_reason: 'stop' },
        ],
      );
      const [busy, found] = named('execute_tool lookup');
      assert.equal(busy!.message, 'private fault');
      assert.deepEqual(jsonIn(found, 'gen_ai.tool.call.arguments'), input);
      assert.deepEqual(jsonIn(found, 'gen_ai.tool.call.result'), output);
    });

    it('hold none of an agent that keeps no content', async () => {
      const { spans } = await eventfulTurn('forgetful', 'forgetful');
      assert.doesNotMatch(JSON.stringify(spans), /private/);
    });

    it('cut a long text, and leave out a result that JSON cannot hold', async () => {
      const chat = stack.chat();
      const done = chat.say('x'.repeat(100_000));
      (await stack.model.next()).toolCall('circular', {}).finish();
      answerAll();
      await done;
      const tree = [...plainTurn(), '    chat main', '    execute_tool circular'];
      const { named } = await receiver.trace(chat, tree);
      const [, { parts }] = jsonIn(named('chat main')[0], 'gen_ai.input.messages');
      assert.equal(parts[0].content, `${'x'.repeat(16_000)}…`);
      assertHas(named('execute_tool circular')[0]!, { 'gen_ai.tool.call.result': undefined });
    });
  });
});
