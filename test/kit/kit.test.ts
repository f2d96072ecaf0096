import assert from 'node:assert/strict';
import { tool } from 'ai';
import { defineAgent, FinalError, toolContext } from 'everturn';
import { callTool, providerError, startTestKit } from 'everturn/testing';
import { z } from 'zod';
import { Arrivals } from '../support/arrivals.js';
import { useKit } from './kit.js';

const DAY = 86_400_000;
const charges = new Arrivals<{ attempt: number; signal: AbortSignal; end(result: string): void }>(
  'a charge',
);
const slowTool = tool({
  inputSchema: z.object({}),
  execute: (_, options) => {
    const { attempt, signal } = toolContext(options);
    return new Promise<string>((end) => charges.arrive({ attempt, signal, end }));
  },
});

const shop = defineAgent({
  id: 'shop',
  // No provider has this model, so a call that got past the mock would fail.
  model: 'nobody/nothing',
  instructions: ({ claims }) => `You serve ${String(claims.user ?? 'a guest')}.`,
  stateSchema: z.object({ lookups: z.number().default(0) }),
  actionSchema: z.object({ type: z.literal('ping') }),
  tools: {
    lookup: tool({
      inputSchema: z.object({ order: z.string() }),
      execute: ({ order }, options) => {
        const context = toolContext(options);
        context.state.lookups = Number(context.state.lookups) + 1;
        return { order, status: 'shipped' };
      },
    }),
    refund: tool({ inputSchema: z.object({}), needsApproval: true, execute: () => 'refunded' }),
    locate: tool({ inputSchema: z.object({}) }),
    today: tool({ inputSchema: z.object({}), execute: () => new Date().toISOString() }),
    charge: slowTool,
    safeCharge: slowTool,
  },
  toolPolicies: { safeCharge: { retrySafe: true } },
  onValidateMessages({ messages }) {
    if (JSON.stringify(messages).includes('rude')) throw new FinalError('Be polite.');
  },
  onAction: () => 'pong',
  onChatStart() {},
  onTurnComplete() {},
});
const other = defineAgent({ id: 'other', model: 'nobody/nothing' });

describe('the test kit', () => {
  const kit = useKit({ agents: [shop, other] });
  afterEach(() => charges.reset());

  it('runs a turn with a tool, and shows its reply, chunks, history, state and hooks', async () => {
    kit().model.script(callTool('lookup', { order: 'A1' }), 'It has shipped.');
    const chat = kit().chat(shop, { claims: { user: 'Ada' } });
    const reply = await chat.send('Where is A1?');

    assert.equal(reply.status, 'completed');
    assert.equal(reply.text, 'It has shipped.');
    assert.deepEqual(reply.toolCalls[0]?.output, { order: 'A1', status: 'shipped' });
    const deltas = reply.chunks.flatMap((chunk) =>
      chunk.type === 'text-delta' ? chunk.delta : [],
    );
    assert.deepEqual(deltas, ['It ', 'has ', 'shipped.']);
    assert.deepEqual(await chat.chunks(), reply.chunks);
    assert.deepEqual((await chat.history()).at(-1), reply.message);
    assert.deepEqual(await chat.state(), { lookups: 1 });
    assert.deepEqual(
      chat.hookCalls.map(({ name }) => name),
      ['onValidateMessages', 'onChatStart', 'onTurnComplete'],
    );
    const [first, second] = kit().model.calls;
    assert.deepEqual([first?.system, first?.userText], ['You serve Ada.', 'Where is A1?']);
    assert.deepEqual(second?.toolResults, [
      { toolName: 'lookup', output: { order: 'A1', status: 'shipped' } },
    ]);
  });

  it('gives each agent its own script before the common one', async () => {
    kit().model.script('common').for(other).script('own');
    const chat = kit().chat(other);
    assert.equal((await chat.send('1')).text, 'own');
    assert.equal((await chat.send('2')).text, 'common');
    assert.equal((await kit().model.script('again'), await chat.regenerate()).text, 'again');
  });

  it('names the model call that the script lacks', async () => {
    kit().model.script(callTool('lookup', { order: 'A1' }));
    await assert.rejects(
      kit().chat().send('Hi'),
      /no step for call 2 of the agent "shop", which follows the result of lookup/,
    );
  });

  it('sends actions, and reports a refused message', async () => {
    const chat = kit().chat(shop);
    const refused = await chat.send('Something rude');
    assert.deepEqual(
      [refused.status, refused.message, refused.error?.text],
      ['failed', undefined, 'Be polite.'],
    );
    assert.equal((await chat.action({ type: 'ping' })).text, 'pong');
  });

  it('approves, denies and answers calls', async () => {
    kit().model.script(callTool('refund'), callTool('refund'), callTool('locate'), 'Done.');
    const chat = kit().chat(shop);
    await chat.send('Refund it');
    await assert.rejects(chat.approve('charge'), /No call of "charge" waits.* These do: refund/);
    await chat.approve('refund');
    await chat.deny();
    const [pending] = await chat.pendingCalls();
    const reply = await chat.answer({ toolCallId: pending!.toolCallId, output: 'Paris' });
    assert.deepEqual(
      reply.toolCalls.map(({ state, output }) => output ?? state),
      ['refunded', 'output-denied', 'Paris'],
    );
    assert.equal(reply.text, 'Done.');
  });

  it('stops a reply in the middle', async () => {
    kit().model.script({ text: 'Once upon', hang: true });
    const chat = kit().chat(shop);
    await chat.post('A story');
    assert.equal((await chat.waitForText('Once upon')).status, 'open');
    const reply = await chat.stop();
    assert.deepEqual([reply.status, reply.text], ['stopped', 'Once upon']);
  });

  it("skips the delays of retries, and tells the cause of a turn's failure", async () => {
    kit().model.always(providerError(503, 'Overloaded'));
    const before = Date.now();
    const { error } = await kit().chat(other).send('Hi');
    assert.deepEqual([error?.code, error?.cause], ['provider_unavailable', 'Overloaded']);
    assert.equal(kit().model.calls.length, 5);
    assert.ok(Date.now() - before >= 15_000);
  });

  it("moves Temporal's time and the Date of tools together", async () => {
    kit().model.script(callTool('today'), 'So late.');
    const before = Date.now();
    await kit().skip('10d');
    const { toolCalls } = await kit().chat(shop).send('What day is it?');
    const times = [Date.parse(String(toolCalls[0]?.output)), await kit().temporal.currentTimeMs()];
    assert.deepEqual(
      times.map((time) => Math.round((time - before) / DAY)),
      [10, 10],
    );
  });

  it('forces a new run, which goes on with the same history', async () => {
    kit().model.script('One.', 'Two.');
    const chat = kit().chat(shop);
    await chat.send('First');
    await chat.newRun();
    await chat.send('Second');
    assert.deepEqual(
      (await chat.runs()).map(({ status }) => status),
      ['RUNNING', 'TERMINATED'],
    );
    assert.equal((await chat.history()).length, 4);
  });

  it('has another worker finish a reply after a crash', async () => {
    kit().model.script({ text: 'Once upon', hang: true }, ' a time.');
    const chat = kit().chat(shop);
    await chat.post('A story');
    await chat.waitForText('Once upon');
    await kit().crash();
    const reply = await chat.lastReply();
    assert.deepEqual([reply.status, reply.text], ['completed', 'Once upon a time.']);
    assert.equal(chat.hookCalls.filter(({ name }) => name === 'onChatStart').length, 1);
  });

  it('keeps nothing of a tool that a crash has cut off, and repeats only a safe one', async () => {
    kit().model.script([callTool('charge'), callTool('safeCharge')], 'Done.');
    const chat = kit().chat(shop);
    await chat.post('Pay');
    const doomed = [await charges.next(), await charges.next()];
    const crashing = kit().crash({ settle: false });
    for (const { end } of doomed) end('from the dead worker');
    await crashing;
    const again = await charges.next();
    again.end('charged');
    await kit().settle();

    const [unsafe, safe] = (await chat.lastReply()).toolCalls;
    assert.match(unsafe!.errorText!, /outcome is unknown/);
    assert.deepEqual([safe!.output, again.attempt, charges.all.length], ['charged', 2, 3]);
  });

  it('resets and skips time after a test has left a tool running', async () => {
    kit().model.script(callTool('charge'));
    await kit().chat(shop).post('Pay');
    const { signal } = await charges.next();
    await kit().reset();
    assert.ok(signal.aborted);
    const before = Date.now();
    await kit().skip('1d');
    assert.equal(Math.round((Date.now() - before) / DAY), 1);
  });

  it('refuses a second kit, and a time that is none', async () => {
    await assert.rejects(startTestKit({ agents: other }), /A test kit is running/);
    await assert.rejects(kit().skip('soon'), /"soon" is no duration/);
    await assert.rejects(kit().skipTo('never'), /"never" is no date/);
  });
});
