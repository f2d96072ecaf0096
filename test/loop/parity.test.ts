import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import type { Chat } from '@ai-sdk/react';
import type { UIMessage } from 'ai';
import { markOf, textOf, toolsOf } from '../support/chat.js';
import { useStack } from '../support/stack.js';
import { runBoth, type Run, type Step, type Talk } from './both-loops.js';
import type { AgentId } from './parity-settings.js';

const OSLO = { city: 'Oslo' };

const says =
  (text: string): Step =>
  (call) =>
    call.text(text);
/** The ids are the same in both runs, and unique within a chat. */
const calls =
  (...list: [name: string, input: unknown][]): Step =>
  (call) => {
    for (const [index, [name, input]] of list.entries())
      call.toolCall(name, input, `call_${call.messages.length}_${index}`);
  };
const thinks =
  (step: Step): Step =>
  (call) =>
    step(call.reasoning('Let me see.'));

const oneTurn: Talk = (chat) => chat.sendMessage({ text: 'Plan my trip.' });
/** The second turn's request shows how the first comes back from the history. */
const twoTurns: Talk = async (chat) => {
  await oneTurn(chat);
  await chat.sendMessage({ text: 'Thanks.' });
};
const DONE = [says('Done.'), says('Welcome.')];

async function decide(chat: Chat<UIMessage>, approved: boolean, reason?: string) {
  const { approval } = toolsOf(chat.lastMessage).find((p) => p.state === 'approval-requested')!;
  await chat.addToolApprovalResponse({ id: approval!.id, approved, reason });
  await chat.sendMessage();
}

const statesIn = ({ messages }: Run) => toolsOf(messages[1]).map(({ state }) => state);
const bodiesOf = ({ requests }: Run) => requests.map(({ body }) => body);

describe('an agent under Everturn and under ToolLoopAgent', () => {
  const stack = useStack({
    agentsFile: fileURLToPath(new URL('parity-agents.ts', import.meta.url)),
  });

  /** Returns the run, for a test to show that the case did arise. */
  async function same(agent: AgentId, steps: Step[], talk = oneTurn) {
    const { sdk, everturn } = await runBoth(stack, agent, steps, talk);
    assert.deepEqual(everturn, sdk);
    return everturn;
  }

  /** The two differ in nothing but that Everturn's requests say `ours` in place of `theirs`. */
  async function sameButFor(
    theirs: string,
    ours: string,
    ...[agent, steps, talk = oneTurn]: Parameters<typeof same>
  ) {
    const { sdk, everturn } = await runBoth(stack, agent, steps, talk);
    const requests = JSON.stringify(sdk.requests);
    assert.ok(requests.includes(theirs), requests);
    assert.deepEqual(everturn, { ...sdk, requests: JSON.parse(requests.replaceAll(theirs, ours)) });
    return everturn;
  }

  describe('runs tools alike', () => {
    for (const agent of ['chat', 'responses', 'claude'] as const) {
      it(`over several steps and turns, with the ${agent} protocol`, async () => {
        const first: Step = (call) => calls(['weather', OSLO], ['time', OSLO])(call.text('Wait.'));
        const steps = [thinks(first), thinks(calls(['plugin', OSLO])), ...DONE.map(thinks)];
        const run = await same(agent, steps, twoTurns);
        assert.deepEqual(statesIn(run), Array(3).fill('output-available'));
      });
    }

    it('when one throws, and one returns nothing', async () => {
      const steps = [calls(['broken', OSLO]), calls(['quiet', OSLO]), ...DONE];
      const run = await same('claude', steps, twoTurns);
      assert.deepEqual(statesIn(run), ['output-error', 'output-available']);
    });

    it('when a generator gives preliminary results', async () => {
      const { preliminary } = await same('chat', [calls(['forecast', OSLO]), ...DONE], twoTurns);
      assert.equal(preliminary.length, 2);
    });

    it('and gives them the same messages', async () => {
      const steps = [says('Hello.'), calls(['time', OSLO]), calls(['mirror', {}]), says('Done.')];
      const { messages } = await same('chat', steps, twoTurns);
      assert.match(JSON.stringify(toolsOf(messages[3])[1]), /Hello.*Thanks.*noon/);
    });

    it('with toModelOutput', async () => {
      const run = await same('mapped', [calls(['map', OSLO]), ...DONE], twoTurns);
      assert.match(JSON.stringify(bodiesOf(run)[2]), /a map of Oslo.*image\/png/);
    });

    it('when the browser answers one', async () => {
      await same('chat', [calls(['locate', {}], ['time', OSLO]), says('Done.')], async (chat) => {
        await oneTurn(chat);
        const { toolCallId } = toolsOf(chat.lastMessage)[0]!;
        await chat.addToolOutput({ tool: 'locate', toolCallId, output: 'Bergen' });
        await chat.sendMessage();
      });
    });
  });

  describe('treats bad calls alike', () => {
    it('when the tool is unknown or the input does not fit', async () => {
      const steps = [calls(['teleport', OSLO], ['weather', { city: 5 }], ['time', OSLO]), ...DONE];
      const run = await same('claude', steps, twoTurns);
      assert.deepEqual(statesIn(run), ['output-error', 'output-error', 'output-available']);
    });

    it('when the input is not JSON', async () => {
      const run = await same('responses', [calls(['weather', '{"city":']), says('Done.')]);
      assert.deepEqual(statesIn(run), ['output-error']);
    });

    it('when their input is repaired, or they cannot be', async () => {
      const bad = calls(['teleport', OSLO], ['time', { town: 'Oslo' }]);
      const run = await same('repairing', [bad, ...DONE], twoTurns);
      assert.deepEqual(statesIn(run), ['output-error', 'output-available']);
    });

    // The AI SDK's part keeps the wrong name. Under Everturn the part's name says what runs.
    it('when an unknown name is repaired, but shows the right one', async () => {
      const steps = [calls(['Weather', OSLO], ['time', OSLO]), says('Done.')];
      const { sdk, everturn } = await runBoth(stack, 'repairing', steps, oneTurn);
      Object.assign(toolsOf(sdk.messages[1])[0]!, { type: 'tool-weather' });
      assert.deepEqual(everturn, sdk);
    });

    it('when a repair turns to another tool, but shows that as a second call', async () => {
      const steps = [calls(['book', OSLO]), says('Done.')];
      const { sdk, everturn } = await runBoth(stack, 'repairing', steps, oneTurn);
      const [first, second] = toolsOf(everturn.messages[1]);
      assert.match(first!.errorText!, /did not run/);
      assert.deepEqual(
        [second!.type, second!.output],
        ['tool-time', toolsOf(sdk.messages[1])[0]!.output],
      );
    });
  });

  describe('makes the same requests', () => {
    it('with sampling settings and headers', async () => {
      const [request] = (await same('tuned', [calls(['time', OSLO]), says('Done.')])).requests;
      assert.deepEqual([request!.body.seed, 'x-team' in request!.headers], [7, true]);
    });

    it('with activeTools, and runs no tool that is not active', async () => {
      const run = await same('narrowed', [calls(['time', OSLO]), says('Done.')]);
      assert.deepEqual([bodiesOf(run)[0]!.tools.length, statesIn(run)], [1, ['output-error']]);
    });

    it('with toolChoice', async () => {
      const run = await same('forced', [calls(['time', OSLO]), calls(['time', OSLO])]);
      assert.equal(bodiesOf(run)[1]!.tool_choice.function.name, 'time');
    });

    it('with structured output', async () => {
      const run = await same('structured', [calls(['weather', OSLO]), says('{"coat":true}')]);
      assert.equal(bodiesOf(run)[1]!.text.format.type, 'json_schema');
    });

    it('with providerOptions, into which those of a step are merged', async () => {
      const steps = [calls(['time', OSLO]), ...DONE].map(thinks);
      const run = await same('unstored', steps, twoTurns);
      assert.deepEqual(
        bodiesOf(run).map(({ store, reasoning }) => `${store} ${reasoning.effort}`),
        ['false low', 'false high', 'false low'],
      );
    });

    it('with providerOptions on the instructions', async () => {
      const [body] = bodiesOf(await same('cached', [says('Done.')]));
      assert.deepEqual(body!.system[0].cache_control, { type: 'ephemeral' });
    });

    it('with call options, from which prepareCall makes the model, tools and stopWhen', async () => {
      const steps = [calls(['extra', OSLO]), calls(['extra', OSLO]), says('Welcome.')];
      // The AI SDK reads the history before it asks `prepareCall` for the tools.
      const omitted = 'Tool output omitted because the tool is no longer available.';
      const run = await sameButFor(omitted, 'About midday.', 'planned', steps, async (chat) => {
        for (const plan of ['gold', 'free'])
          await chat.sendMessage({ text: 'Go.' }, { body: { clientData: { plan } } });
      });
      assert.deepEqual(
        bodiesOf(run).map(({ model }) => model),
        ['GOLD', 'GOLD', 'FREE'],
      );
    });

    for (const [agent, how] of [
      ['rewritten', 'replaces the prompt'],
      ['amended', 'changes the prompt in place'],
    ] as const) {
      it(`when prepareCall ${how}`, async () => {
        const run = await same(agent, [calls(['time', OSLO]), ...DONE], twoTurns);
        assert.equal(bodiesOf(run)[2]!.messages[1].content, 'I live in Oslo.');
      });
    }

    it("when prepareStep changes one step's model, system, messages, tools and context", async () => {
      const steps = [calls(['mirror', {}]), calls(['mirror', {}]), calls(['mirror', {}]), DONE[0]!];
      const run = await same('stepped', steps);
      assert.deepEqual(
        bodiesOf(run).map(({ model }) => model),
        ['main', 'claude-haiku-4-5', 'main', 'main'],
      );
    });

    it('when prepareStep reads the steps so far', async () => {
      const first: Step = (call) => calls(['weather', OSLO])(call.text('Wait.'));
      const rest = [calls(['broken', OSLO]), calls(['plugin', OSLO]), calls(['time', { city: 5 }])];
      const run = await same('watched', [thinks(first), ...rest, says('Done.')]);
      assert.equal(JSON.parse(bodiesOf(run)[4]!.messages[0].content).steps.length, 4);
    });
  });

  describe("leaves a provider's own tools to it", () => {
    const found = { url: 'https://example.com/oslo', title: 'Oslo' };
    const search = {
      type: 'server_tool_use',
      id: 'srv_1',
      name: 'web_search',
      input: { query: 'Oslo' },
    };
    const results = {
      type: 'web_search_tool_result',
      tool_use_id: 'srv_1',
      content: [{ type: 'web_search_result', ...found, encrypted_content: 'x', page_age: null }],
    };

    it("with Anthropic's search", async () => {
      const first: Step = (call) =>
        calls(['weather', OSLO])(
          call.item(search).item(results).text('Seen.').source(found.url, found.title),
        );
      const run = await same('claudeSearch', [first, ...DONE], twoTurns);
      assert.deepEqual(statesIn(run), ['output-available', 'output-available']);
    });

    it('when the result comes a step later', async () => {
      const steps: Step[] = [
        (call) => calls(['weather', OSLO])(call.item(search)),
        (call) => calls(['weather', OSLO])(call.item(results)),
        ...DONE,
      ];
      const { sdk, everturn } = await runBoth(stack, 'claudeSearch', steps, twoTurns);
      // Both put the result next to its call: the AI SDK from the next turn on, Everturn at once.
      const [, , third, fourth] = bodiesOf(sdk);
      third!.messages = fourth!.messages.slice(0, third!.messages.length);
      assert.deepEqual(everturn, sdk);
      assert.deepEqual(statesIn(everturn), Array(3).fill('output-available'));
    });

    it("with OpenAI's search", async () => {
      const action = { type: 'search', query: 'Oslo' };
      const first: Step = (call) =>
        call
          .item({ type: 'web_search_call', status: 'completed', action })
          .text('Seen.')
          .source(found.url, found.title);
      const run = await same('openaiSearch', [first, says('Welcome.')], twoTurns);
      assert.deepEqual(statesIn(run), ['output-available']);
    });

    for (const approved of [true, false]) {
      it(`when it asks for an approval, which is ${approved ? 'given' : 'denied'}`, async () => {
        const tool = { server_label: 'hotels', name: 'reserve', arguments: '{}' };
        const after: Step = (call) => {
          const { approval_request_id } = (call.body.input as Record<string, string>[]).at(-1)!;
          if (approved)
            call.item({
              type: 'mcp_call',
              status: 'completed',
              ...tool,
              output: 'ok',
              approval_request_id,
            });
          call.text('Done.');
        };
        const steps: Step[] = [
          (call) => call.item({ type: 'mcp_approval_request', ...tool }),
          after,
        ];
        const run = await same('remote', steps, async (chat) => {
          await oneTurn(chat);
          await decide(chat, approved);
        });
        assert.equal(bodiesOf(run)[1]!.input.at(-1).approve, approved);
      });
    }
  });

  describe('asks for approvals alike', () => {
    const asks = calls(['book', { nights: 1 }], ['book', { nights: 3 }]);
    const decides =
      (approved: boolean, reason?: string): Talk =>
      async (chat) => {
        await oneTurn(chat);
        await decide(chat, approved, reason);
        await chat.sendMessage({ text: 'Thanks.' });
      };

    it('and runs the call that is approved', async () => {
      const run = await same('claude', [thinks(asks), ...DONE], decides(true));
      assert.deepEqual(statesIn(run), ['output-available', 'output-available']);
    });

    // The AI SDK gives the bare reason, which a model may take for the tool's answer.
    it('but tells the model in words that a denied call did not run', async () => {
      const ours = 'The call was denied. The tool did not run. Reason: Too long.';
      const run = await sameButFor(
        'Too long.',
        ours,
        'chat',
        [asks, ...DONE],
        decides(false, 'Too long.'),
      );
      assert.deepEqual(statesIn(run), ['output-available', 'output-denied']);
    });
  });

  describe('stops alike', () => {
    const looks = calls(['weather', OSLO]);

    it('at stepCountIs, counted anew in each turn', async () => {
      await same('bounded', [looks, looks, looks, looks, says('Done.')], twoTurns);
    });

    it('at hasToolCall, once that call has run', async () => {
      const run = await same('bounded', [looks, calls(['time', OSLO])]);
      assert.deepEqual(statesIn(run), ['output-available', 'output-available']);
    });

    it("at a condition of the author's", async () => {
      await same('bounded', [(call) => looks(call.text('!'))]);
    });

    it("at Everturn's conditions, for which bad calls are errors but not repeats", async () => {
      await same(
        'guarded',
        [1, 2, 3].map((city) => calls(['weather', { city }])),
      );
    });

    it('after 20 steps by default', async () => {
      await same('chat', Array(20).fill(looks));
    });

    it('when the model runs out of tokens', async () => {
      const run = await same('chat', [(call) => call.text('First').finish({ reason: 'length' })]);
      assert.equal(textOf(run.messages[1]), 'First');
    });

    it('at the timeout that prepareCall sets', async () => {
      const chat = stack.chat('hurried');
      await chat.say('Go.');
      assert.equal(markOf(chat.reply)?.error?.code, 'timed_out');
    });
  });
});
