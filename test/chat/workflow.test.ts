import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { chunksOf, markOf, textOf, userMessage } from '../support/chat.js';
import { outRecordsOf, runsOf, sessionIdOf, workflowOf } from '../support/inspect.js';
import { echo, linesOf } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

const SEND = '/v1/ai-sdk/agents/chat/chats';

/** All the text in a workflow history, with its payloads decoded. */
function textIn(value: unknown): string {
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  return typeof value === 'object' && value
    ? Object.values(value).map(textIn).join(' ')
    : String(value);
}

describe("a session's workflow", () => {
  const stack = useStack();

  it('tells its status, names its activities, and holds no message content', async () => {
    const chat = stack.chat();
    const done = chat.say('CONTENT of the user');
    const first = await stack.model.next();
    const workflow = await workflowOf(stack, chat);
    assert.deepEqual(await workflow.query('status'), {
      state: 'running',
      turn: 0,
      waitingTurns: 0,
      waitingFor: { kind: 'model', step: 1 },
    });

    first.text('CONTENT of the model').toolCall('lookup', { q: 'CONTENT' }, 'CONTENT_id').finish();
    const tool = await stack.tools.next();
    await until('it waits for the tool', async () => {
      const { waitingFor } = await workflow.query<{ waitingFor: unknown }>('status');
      return isDeepStrictEqual(waitingFor, { kind: 'tools', tools: ['lookup'] });
    });
    tool.throw('CONTENT of an error');
    (await stack.tools.next()).return('CONTENT of a result');
    (await stack.model.next()).fail(500, { message: 'CONTENT from the provider' });
    (await stack.model.next()).text('Done').finish();
    await done;
    await until(
      'it is idle',
      async () => (await workflow.query<{ state: string }>('status')).state === 'idle',
    );

    const { events } = await workflow.fetchHistory();
    const summaries = events!
      .filter((event) => event.activityTaskScheduledEventAttributes)
      .map((event) => textIn(event.userMetadata?.summary?.data));
    assert.deepEqual(summaries, ['"step 1"', '"tool: lookup"', '"step 2"']);
    assert.match(textIn(events), /The model call failed/);
    assert.doesNotMatch(textIn(events), /CONTENT/);
  });

  it("is found by chat id and agent, through the Web UI's own server", async () => {
    const chat = stack.chat('painter');
    await chat.say('Paint');
    const query = encodeURIComponent(`EverturnChatId = "${chat.id}" AND EverturnAgent = "painter"`);
    const found = await until('the Web UI lists it', async () => {
      const response = await fetch(
        `${stack.services.temporalUiUrl}/api/v1/namespaces/default/workflows?query=${query}`,
      );
      return (await response.json()).executions?.[0];
    });
    assert.equal(found.execution.workflowId, await sessionIdOf(chat));
  });

  it('serves many turns in one run, at one activity for a plain turn', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    for (const text of ['a', 'b', 'c']) await chat.say(text);
    const workflow = await workflowOf(stack, chat);
    await until('the workflow has caught up', async () => {
      const { state, turn } = await workflow.query<{ state: string; turn: number }>('status');
      return state === 'idle' && turn === 3;
    });
    const { events } = await workflow.fetchHistory();
    assert.equal(events!.filter((event) => event.activityTaskScheduledEventAttributes).length, 3);
  });

  it('ends when idle, and the next message starts a run that nobody can tell from the first', async () => {
    stack.model.answer(echo);
    const chat = stack.chat('napper');
    for (const text of ['one', 'two']) {
      await chat.say(text);
      await (await workflowOf(stack, chat)).result();
    }
    assert.deepEqual(linesOf(stack.model.all[1]!), ['user: one', 'assistant: re one', 'user: two']);
    assert.deepEqual(
      (await outRecordsOf(stack, chat)).map(({ seq }) => seq),
      [...Array(16).keys()],
    );
    await until('both runs are listed', async () => (await runsOf(stack, chat)).length === 2);
    await chat.assertViewsAgree();
  });

  it('keeps queued messages and a running turn in order across continue-as-new', async () => {
    const api = await stack.startApi({ env: { EVERTURN_MAX_RUN_EVENTS: '10' } });
    const chat = stack.chat();
    stack.tools.answer(async (call) => {
      // A turn that is quicker than its workflow would be one activity.
      await until('the workflow waits for the tool', async () => {
        const workflow = await workflowOf(stack, chat);
        const status = await workflow.query<{ waitingFor?: { kind: string } }>('status');
        return status.waitingFor?.kind === 'tools';
      });
      call.return('ok');
    });
    stack.model.answer((call) => {
      const text = call.messages.findLast(({ role }) => role === 'user')!.text;
      (call.messages.at(-1)!.role === 'user'
        ? call.toolCall('order', { text })
        : call.text(`re ${text}`)
      ).finish();
    });
    const texts = ['a', 'b', 'c', 'd', 'e'];
    const responses = [];
    for (const text of texts) {
      const body = JSON.stringify({ id: chat.id, message: userMessage(text) });
      responses.push(
        await fetch(api.url + SEND, {
          method: 'POST',
          body,
          headers: { authorization: `Bearer ${stack.key}` },
        }),
      );
    }
    await Promise.all(responses.map(chunksOf));

    assert.deepEqual(
      (await chat.settled()).map((message) => textOf(message)),
      texts.flatMap((text) => [text, `re ${text}`]),
    );
    assert.deepEqual([stack.model.all.length, stack.tools.all.length], [10, 5]);
    await until(
      'it has continued as new within turns',
      async () => (await runsOf(stack, chat)).length > texts.length,
    );
    await api.kill();
  });

  it('is started again when someone terminates it mid-turn, and repeats no tool', async () => {
    const chat = stack.chat();
    const done = chat.say('Order');
    (await stack.model.next()).toolCall('order', {}).finish();
    (await stack.tools.next()).return('ordered');
    const cut = (await stack.model.next()).text('It is ');
    await chat.sees('It is ');
    await (await workflowOf(stack, chat)).terminate();

    // Only a run can try the step again.
    cut.drop();
    (await stack.model.next()).text('ordered.').finish();
    await done;
    assert.deepEqual([chat.text, stack.tools.all.length], ['It is ordered.', 1]);
    await chat.assertViewsAgree();
  });

  it('stops the reply when someone cancels it, and the chat goes on', async () => {
    const chat = stack.chat();
    const done = chat.say('one');
    (await stack.model.next()).text('Half');
    await chat.sees('Half');
    await (await workflowOf(stack, chat)).cancel();
    await done;
    assert.equal(markOf(chat.reply)?.status, 'stopped');

    stack.model.answer(echo);
    await chat.say('two');
    assert.equal(chat.text, 're two');
  });
});
