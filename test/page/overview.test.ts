import assert from 'node:assert/strict';
import { linesOf } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { clientOf } from '../waits/kit.js';
import { assertTexts } from './support/chat-page.js';
import {
  AGENTS_FILE,
  answered,
  assertSays,
  begin,
  refunding,
  useDashboard,
} from './support/dashboard.js';

const TEMPORAL_UI = 'https://temporal.example.com/ui';

describe('the dashboard of an installation', () => {
  const stack = useStack({
    agentsFile: AGENTS_FILE,
    env: { EVERTURN_TEMPORAL_UI_URL: TEMPORAL_UI },
  });
  const open = useDashboard(stack);

  it('charts turns, errors, time to first text and tokens, and reads a bar out', async () => {
    for (const inputTokens of [100, 200, 300]) {
      const { done } = await begin(stack, 'Write', { agent: 'writer' });
      (await stack.model.next()).text('Written.').finish({ inputTokens, outputTokens: 20 });
      await done;
    }
    const { done } = await begin(stack, 'Write', { agent: 'writer' });
    (await stack.model.next()).fail(400);
    await done;
    await answered(stack, 'For another agent');

    const tab = await open('charts?agent=writer');
    const chart = (name: string) => tab.page.getByRole('region', { name, exact: true });
    await assertSays(chart('Turns'), /^Turns 4 /);
    await assertSays(chart('Errors'), /^Errors 25% 1 of 4 turns failed/);
    await assertSays(chart('Time to first text'), /median [\d.]+ m?s, 95% within [\d.]+ m?s/);
    await assertSays(chart('Tokens'), /660 600 in, 60 out/);

    await tab.link('30 days').click();
    await assertSays(chart('Turns'), /A bar is 1 d/);
    const plot = chart('Turns').getByRole('slider');
    const readings: string[] = [];
    // The turns may lie on both sides of midnight.
    for (const key of ['End', 'ArrowLeft', 'Home']) {
      await plot.press(key);
      readings.push((await plot.getAttribute('aria-valuetext'))!);
    }
    const [today, yesterday, first] = readings.map((text) =>
      Number(/(\d+) turns?$/.exec(text)![1]),
    );
    assert.deepEqual([today! + yesterday!, first], [4, 0]);
  });

  it('lists the pending calls of all sessions, the longest waiting first, and answers them', async () => {
    const tab = await open('approvals');
    await assertSays(tab.main, /Nothing waits for an answer/);
    await refunding(stack, 'A-1', { externalId: 'ada' });
    await refunding(stack, 'A-2', { externalId: 'bob' });
    const chats = tab.itemsOf('Pending calls').getByRole('link');
    await assertTexts(chats, ['ada', 'bob']);
    await tab.link('Approvals 2 waiting').waitFor();

    await tab.button('Deny…').last().click();
    await tab.page.keyboard.type('Too late');
    await tab.page.keyboard.press('Enter');
    const denied = await stack.model.next();
    assert.match(linesOf(denied).join(), /A-2.*Too late/);
    denied.text('Sorry.').finish();
    await assertTexts(chats, ['ada']);

    await tab.button('Edit input').click();
    const input = tab.page.getByRole('textbox', { name: 'Input as JSON' });
    await input.fill('{ "order": "A-1", "amount": "all" }');
    await tab.button('Approve with this input').click();
    await assertSays(tab.page.getByRole('alert'), /amount/);
    await input.fill('{ "order": "A-1", "amount": 25 }');
    await tab.button('Approve with this input').click();
    const tool = await stack.tools.next();
    assert.deepEqual(tool.input, { order: 'A-1', amount: 25 });
    tool.return('paid');
    (await stack.model.next()).text('Paid.').finish();
    await assertSays(tab.main, /Nothing waits for an answer/);
    tab.forgiveFailedRequests(/422/);
  });

  it('shows an agent with its tools, its prompts and its workers, and opens it in the playground', async () => {
    await clientOf(stack).prompts.override('tone', { template: 'Be kind.' });
    const tab = await open('agents');
    await assertSays(
      tab.rowsOf('Agents'),
      /support Answers questions about orders \S*scripted-model 4 1 live/,
    );
    await tab.main.getByRole('link', { name: /^support/ }).click();
    await assertSays(tab.main, /Live workers .* tone Overridden .* Be kind\. Tools findOrder /);
    assert.equal(await tab.rowsOf('Live workers').count(), 1);
    await tab.main.getByText('refund', { exact: true }).click();
    await assertSays(
      tab.main,
      /refund Pays money back Needs approval .* "amount": { "type": "number"/,
    );

    await tab.link('Try it').click();
    await tab.exchange('Hello', 'Hi.');
    await tab.link('Inspect').click();
    await assertSays(tab.main, /Agent support /);
    await tab.shows('Hello', 'Hi.');
  });

  it("links each run to Temporal's Web UI", async () => {
    const { id } = await answered(stack, 'Hello');
    const tab = await open(`sessions/${id}/runs`);
    const href = await tab.rowsOf('Runs').getByRole('link').getAttribute('href');
    const link = /^(.*)\/namespaces\/default\/workflows\/([^/]+)\/([^/]+)/.exec(href!)!;
    assert.equal(link[1], TEMPORAL_UI);
    const run = stack.temporal.workflow.getHandle(decodeURIComponent(link[2]!), link[3]);
    assert.match((await run.describe()).workflowId, new RegExp(id));
  });

  it('says that a chat is stuck for want of a worker, until one starts', async () => {
    const { id, chat } = await answered(stack, 'Hello', 'Hi.');
    await stack.worker.kill('SIGTERM');
    void chat.say('Anyone?');
    const tab = await open(`sessions/${id}`);
    await assertSays(tab.diagnosis, /^Stuck: no live worker has the agent “support”\. Start one/);
    const agents = await open('agents');
    await assertSays(agents.page.getByRole('alert'), /messages are kept but not answered/);

    await stack.startWorker();
    (await stack.model.next()).text('Here.').finish();
    await tab.shows('Hello', 'Hi.', 'Anyone?', 'Here.');
    await assertSays(tab.diagnosis, /^Nothing is running/);
    await assertTexts(agents.page.getByRole('alert'), []);
  });

  it('keeps what it shows while the API is away, says so, and recovers by itself', async () => {
    await answered(stack, 'Before the outage');
    const tab = await open('sessions');
    await tab.main.getByText('Before the outage').waitFor();
    await stack.api.kill();
    await assertTexts(tab.page.getByRole('alert'), [
      'The server cannot be reached. What you see may be out of date.',
    ]);
    await tab.main.getByText('Before the outage').click();
    await assertSays(tab.main, /Could not load the session The server cannot be reached\./);

    await stack.restartApi();
    await tab.shows('Before the outage', 'Gladly.');
    tab.forgiveFailedRequests(/net::ERR_|503/);
  });
});
