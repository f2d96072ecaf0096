import assert from 'node:assert/strict';
import { tool, ToolLoopAgent } from 'ai';
import {
  defineAgent,
  isDurable,
  subAgent,
  toolContext,
  wait,
  waitingTool,
  type Context,
} from 'everturn';
import { inProcess } from 'everturn/in-process';
import { callTool, mockModel, type MockModel } from 'everturn/testing';
import { z } from 'zod';
import { useKit } from '../kit/kit.js';

const none = z.object({});
const model = 'nobody/nothing';
const where = tool({ inputSchema: none, execute: (_, options) => isDurable(options) });

function audit(note: string, { state }: Context): void {
  state.audited = note;
}

const agent = defineAgent({
  id: 'both',
  model,
  maxToolResultChars: 300,
  instructions: ({ state }) => `Notes: ${JSON.stringify(state.notes ?? [])}`,
  tasks: { audit },
  tools: {
    where,
    helper: subAgent(defineAgent({ id: 'helper', model })),
    long: tool({ inputSchema: none, execute: () => 'word '.repeat(500) }),
    broken: tool({ inputSchema: none, execute: (): string => assert.fail('Out of order.') }),
    note: tool({
      inputSchema: z.object({ text: z.string() }),
      execute({ text }, options) {
        const context = toolContext(options);
        context.state.notes = [text];
        context.inject(`Mind: ${text}`);
        context.defer(audit, text);
        return { at: new Date(0) };
      },
    }),
    nap: waitingTool({
      inputSchema: none,
      execute: () => wait.for(1, { data: 'z' }),
      resume: (_, { data }) => data,
    }),
  },
  onTurnStart: (_, { inject }) => inject('Be kind.'),
  onTurnComplete({ usage, reply }, { state }) {
    state.tokens = usage.totalTokens;
    state.parts = reply.parts.map(({ type }) => type).filter((type) => !type.startsWith('data-'));
  },
});

function scripted(mock: MockModel): MockModel {
  const calls = [callTool('long'), callTool('broken')];
  return mock.script(
    ['Let me see.', callTool('note', { text: 'tea' })],
    calls,
    callTool('nap'),
    callTool('helper', { prompt: 'Help' }),
    'Helped.',
    'Done.',
  );
}

/** Call ids go on counting in a kit's model. */
const requestsOf = ({ calls }: MockModel): unknown =>
  JSON.parse(
    JSON.stringify(calls.map(({ options: { prompt, tools } }) => ({ prompt, tools }))).replace(
      /call-\d+/g,
      'call',
    ),
  );

describe('one definition, on a worker and in-process', () => {
  const kit = useKit({ agents: agent });

  it('sends the model the same requests, and leaves the same state', async () => {
    scripted(kit().model);
    const chat = kit().chat(agent);
    await chat.send('Go');
    await kit().skip('1s');
    const own = scripted(mockModel());
    const local = inProcess(agent, { model: own });

    assert.equal((await local.generate({ prompt: 'Go' })).text, 'Done.');
    assert.deepEqual(requestsOf(own), requestsOf(kit().model));
    assert.deepEqual(await local.state(), await chat.state());
  });

  it("lets a tool ask where it runs, also under the AI SDK's own agent", async () => {
    const asking = () => mockModel(callTool('where'), 'So.');
    kit().model.script(callTool('where'), 'So.');
    const answers = [
      (await kit().chat(agent).send('Go')).toolCalls,
      (await inProcess(agent, { model: asking() }).generate({ prompt: 'Go' })).steps[0]!
        .toolResults,
      (await new ToolLoopAgent({ model: asking(), tools: { where } }).generate({ prompt: 'Go' }))
        .steps[0]!.toolResults,
    ];
    assert.deepEqual(
      answers.map(([call]) => call?.output),
      [true, false, false],
    );
  });
});
