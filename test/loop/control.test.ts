import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { hasRepeatedCalls, hasToolErrors, tokenCountIs, wallTimeIs } from 'everturn';
import { markOf, toolsOf, userMessage, type TestChat } from '../support/chat.js';
import { linesOf } from '../support/prompts.js';
import type { ModelCall } from '../support/provider/index.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

type Step = (call: ModelCall) => ModelCall;

describe('the loop', () => {
  const stack = useStack({
    agentsFile: fileURLToPath(new URL('control-agents.ts', import.meta.url)),
  });
  const states = (chat: TestChat) => toolsOf(chat.reply).map(({ state }) => state);
  const toolsRun = () => stack.tools.all.map(({ input }) => (input as { n: number }).n);

  async function decide(chat: TestChat, index: number, approved: boolean) {
    const { id } = toolsOf(chat.reply)[index]!.approval!;
    await chat.addToolApprovalResponse({ id, approved });
    await chat.sendMessage();
  }

  describe('with stopWhen', () => {
    const orders =
      (...inputs: object[]): Step =>
      (call) =>
        inputs.reduce<ModelCall>((open, input) => open.toolCall('order', input), call);
    const writes =
      (text: string): Step =>
      (call) =>
        orders({})(call.text(text));

    /** The model takes exactly these steps. Returns what both records give as `endedBy`. */
    async function endOf(chat: TestChat, ...steps: Step[]) {
      const left = [...steps];
      stack.model.answer((call) => (left.shift()?.(call) ?? call.text('One too many.')).finish());
      stack.tools.answer((call) => {
        const { fails, gives = 'ok' } = call.input as { fails?: true; gives?: string };
        return fails ? call.throw('Sold out.') : call.return(gives);
      });
      await chat.say('Go');
      await chat.assertViewsAgree();
      return recordedEnd(chat, steps.length);
    }

    async function recordedEnd(chat: TestChat, stepCount: number) {
      const { status, steps, endedBy } = (await chat.usage()).turns.at(-1)!;
      assert.deepEqual([status, steps.length], ['completed', stepCount]);
      assert.deepEqual(markOf(chat.reply), endedBy && { endedBy });
      assert.ok(states(chat).every((state) => state.startsWith('output-')));
      return endedBy;
    }

    it('ends at wallTimeIs, which counts the time of tools but cuts none off', async () => {
      const chat = stack.chat('timed');
      stack.model.answer((call) => orders({})(call).finish());
      const done = chat.say('Go');
      const tool = await stack.tools.next();
      const overAt = Date.now() + 2_000;
      await until('the time is over', () => Date.now() > overAt);
      tool.return('late');
      await done;
      assert.equal(await recordedEnd(chat, 1), 'wallTimeIs');
      assert.equal(toolsOf(chat.reply)[0]!.output, 'late');

      // The next turn has its own clock.
      stack.model.answer((call) =>
        (call.messages.at(-1)!.role === 'user' ? orders({})(call) : call.text('Done.')).finish(),
      );
      stack.tools.answer((call) => call.return('soon'));
      await chat.say('Again');
      assert.equal(await recordedEnd(chat, 2), undefined);
    });

    it('ends at tokenCountIs, which adds up input and output within a turn', async () => {
      const costs =
        (inputTokens: number, outputTokens: number): Step =>
        (call) =>
          orders({})(call).finish({ inputTokens, outputTokens });
      const chat = stack.chat('budget');
      assert.equal(await endOf(chat, costs(50, 10), costs(30, 9), costs(0, 1)), 'tokenCountIs');
      assert.equal(await endOf(chat, costs(1, 1), costs(200, 1)), 'tokenCountIs');
    });

    it('ends at hasToolErrors, which counts calls in a row, invalid ones included', async () => {
      const bad = { fails: true };
      const unknown: Step = (call) => call.toolCall('teleport', {});
      const steps = [orders(bad, bad), orders({}), orders(bad, bad), unknown];
      assert.equal(await endOf(stack.chat('errors'), ...steps), 'hasToolErrors');
    });

    it('ends at hasText, for a text or a pattern, however often the pattern is used', async () => {
      const chat = stack.chat('text');
      assert.equal(await endOf(chat, writes('all done'), writes('It is ALL DONE.')), 'hasText');
      assert.equal(await endOf(chat, writes('ticket #'), writes('See ticket #12')), 'hasText');
      assert.equal(await endOf(chat, writes('ticket #7')), 'hasText');
    });

    it('ends at hasRepeatedCalls, in whatever order the calls and their keys come', async () => {
      const [first, second] = [{ a: 1, b: 2 }, { c: 3 }];
      const steps = [
        orders(first),
        orders(first),
        orders(first, second),
        orders(second, first),
        orders({ b: 2, a: 1 }, second),
      ];
      assert.equal(await endOf(stack.chat('repeats'), ...steps), 'hasRepeatedCalls');
    });

    it('records the first condition that holds, by its name or else its place', async () => {
      const chat = stack.chat('several');
      assert.equal(await endOf(chat, (call) => call.toolCall('lookup', {})), 'stopWhen[0]');
      assert.equal(await endOf(chat, orders({}), orders({ gives: 'placed' })), 'orderPlaced');
      assert.equal(await endOf(chat, orders({}), orders({})), 'stopWhen[2]');
      assert.equal(await endOf(stack.chat('inline'), orders({})), 'stopWhen[0]');
    });

    it('records none when the model ends the reply itself', async () => {
      assert.equal(await endOf(stack.chat('inline'), (call) => call.text('Done.')), undefined);
    });

    it('records the limit of 20 steps as the default, to which prepareCall can add', async () => {
      const chat = stack.chat('prepared');
      assert.equal(await endOf(chat, writes('ALL DONE')), 'hasText');
      assert.equal(await endOf(chat, ...Array(20).fill(orders({}))), 'default');
    });

    it('refuses a limit that makes no sense', () => {
      assert.throws(() => wallTimeIs(-1), /wallTimeIs: .* at least 0/);
      assert.throws(() => tokenCountIs(NaN), /tokenCountIs: .* at least 1/);
      assert.throws(() => hasToolErrors('3' as never), /hasToolErrors: .* a number/);
      assert.throws(() => hasRepeatedCalls(1), /hasRepeatedCalls: .* at least 2/);
    });
  });

  /** A chat whose first step calls these tools, with the inputs `{ n: 0 }`, `{ n: 1 }` and so on. */
  async function calling(agent: string, ...names: string[]) {
    const chat = stack.chat(agent);
    const done = chat.say('Go');
    const step = await stack.model.next();
    for (const [n, name] of names.entries()) step.toolCall(name, { n });
    step.finish();
    stack.model.answer((call) => call.text('Done.').finish());
    return { chat, done };
  }

  describe('with tools in parallel', () => {
    it("runs a step's calls at once, and gives the results in the order of the calls", async () => {
      const { done } = await calling('plain', 'order', 'order', 'order');
      await until('all three run', () => stack.tools.all.length === 3);
      for (const n of [2, 0, 1]) stack.tools.all[toolsRun().indexOf(n)]!.return(`r${n}`);
      await done;
      assert.equal(linesOf(stack.model.all[1]!).at(-1), 'tool: r0 | r1 | r2');
    });

    it('runs an approved call while another is still undecided', async () => {
      stack.tools.answer((call) => call.return('ok'));
      const { chat, done } = await calling('plain', 'guarded', 'guarded');
      await done;
      await decide(chat, 1, true);
      assert.deepEqual(states(chat), ['approval-requested', 'output-available']);
      assert.deepEqual([toolsRun(), stack.model.all.length], [[1], 1]);
    });
  });

  describe('with tools one at a time', () => {
    async function endInTurn(chat: TestChat, ...ends: ('return' | 'throw')[]) {
      for (const [n, end] of ends.entries()) {
        const call = await stack.tools.next();
        await until(
          'the results so far are shown',
          () => states(chat).filter((state) => state.startsWith('output-')).length === n,
        );
        // A round trip, in which a call that ran in parallel would arrive.
        await chat.history();
        assert.deepEqual(toolsRun(), [...ends.keys()].slice(0, n + 1));
        call[end](`r${n}`);
      }
    }

    it('starts each call when the one before has ended, also with an error', async () => {
      const { chat, done } = await calling('sequential', 'order', 'order', 'order');
      await endInTurn(chat, 'return', 'throw', 'return');
      await done;
      assert.equal(linesOf(stack.model.all[1]!).at(-1), 'tool: r0 | r1 | r2');
    });

    it('does so for calls that are approved together', async () => {
      const { chat, done } = await calling('sequential', 'guarded', 'guarded');
      await done;
      await chat.addToolApprovalResponse({
        id: toolsOf(chat.reply)[1]!.approval!.id,
        approved: true,
      });
      await Promise.all([decide(chat, 0, true), endInTurn(chat, 'return', 'return')]);
      assert.equal(chat.text, 'Done.');
    });

    it('starts no further call after a stop, and says that it did not run', async () => {
      const { chat, done } = await calling('sequential', 'order', 'order');
      await stack.tools.next();
      await chat.pressStop();
      await done;
      const [first, second] = toolsOf(chat.reply);
      assert.match(first!.errorText!, /may have taken effect/);
      assert.match(second!.errorText!, /did not run/);
      assert.deepEqual(toolsRun(), [0]);
      await chat.assertViewsAgree();
    });
  });

  describe('with approvals as a batch', () => {
    it('holds the approved calls until the last decision, and then runs them at once', async () => {
      const { chat, done } = await calling('batch', 'order', 'guarded', 'guarded', 'guarded');
      (await stack.tools.next()).return('free');
      await done;
      await decide(chat, 1, true);
      await decide(chat, 2, true);
      assert.deepEqual(toolsRun(), [0]);

      const denied = decide(chat, 3, false);
      for (const call of [await stack.tools.next(), await stack.tools.next()]) call.return('ok');
      await denied;
      assert.deepEqual(states(chat), [...Array(3).fill('output-available'), 'output-denied']);
      assert.deepEqual([toolsRun().sort(), stack.model.all.length], [[0, 1, 2], 2]);
      await chat.assertViewsAgree();
    });

    it('never runs a held call once a new message has ended the batch', async () => {
      const { chat, done } = await calling('batch', 'guarded', 'guarded');
      await done;
      await decide(chat, 0, true);
      await chat.say('Never mind');
      const { toolResults } = stack.model.all[1]!.messages.find(({ role }) => role === 'tool')!;
      assert.deepEqual(
        toolResults.map(({ text }) => text.includes('did not run')),
        [true, true],
      );
      assert.deepEqual([toolsRun(), (await chat.history()).pendingCalls], [[], undefined]);
    });
  });

  it('gives the model a steering message once when prepareCall has replaced the prompt', async () => {
    const chat = stack.chat('prepared');
    const done = chat.say('Go');
    const first = await stack.model.next();
    const body = { id: chat.id, message: userMessage('In blue'), whileBusy: 'steer' };
    await stack.fetch('/v1/ai-sdk/agents/prepared/chats', body);
    stack.tools.answer((call) => call.return('ok'));
    first.toolCall('order', {}).finish();
    (await stack.model.next()).toolCall('guarded', {}).finish();
    await done;

    // The answer begins a turn, for which `prepareCall` gets the history anew.
    stack.model.answer((call) => call.text('Done.').finish());
    await decide(chat, 1, true);
    assert.deepEqual(
      linesOf(stack.model.all[2]!).filter((line) => !line.startsWith('assistant')),
      ['user: Preface', 'user: Go', 'tool: ok', 'user: In blue', 'tool: ok'],
    );
  });
});
