import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { linesOf } from '../support/prompts.js';
import { newSession } from '../support/sessions.js';
import { clientOf } from '../waits/kit.js';
import { assertTexts } from './support/chat-page.js';
import {
  answered,
  assertSays,
  begin,
  refunding,
  useDashboard,
  useShopStack,
} from './support/dashboard.js';

describe("a session's page", () => {
  const stack = useShopStack();
  const open = useDashboard(stack);

  it('says what a turn waits for at each moment, and shows the reply as it comes', async () => {
    const { chat } = await begin(stack, 'Where is A-1?');
    const tab = await open(`sessions/${chat.id}`);
    (await stack.model.next()).fail(503);
    const step = await stack.model.next();
    await assertSays(
      tab.diagnosis,
      /^The model scripted-model has been working on step 1 for \d+ s, with no text yet\. One try has failed: Overloaded/,
    );
    step.text('Looking.');
    await tab.shows('Where is A-1?', 'Looking.');

    step.toolCall('findOrder', { order: 'A-1' }).finish();
    (await stack.tools.next()).throw('The warehouse is offline');
    const tool = await stack.tools.next();
    await assertSays(
      tab.diagnosis,
      /^It has been waiting for \d+ s for the tool findOrder\. One try has failed: .*The warehouse is offline/,
    );
    tool.return('shipped');
    (await stack.model.next()).text('It has shipped.').finish();
    await assertSays(tab.diagnosis, /^Nothing is running\. It is waiting for the next message\.$/);
    await tab.shows('Where is A-1?', 'Looking. findOrder A-1 Done It has shipped.');

    void chat.say('And A-2?');
    (await stack.model.next()).fail(400, { message: 'No such model' });
    await assertSays(
      tab.diagnosis,
      /^The last turn failed: .* “No such model”.* has the cause under /,
    );
    const [, errorId] = /under (\S+)\./.exec(await tab.diagnosis.innerText())!;
    assert.ok(JSON.stringify(stack.logs).includes(errorId!));
  });

  it('names the limit that holds a turn back', async () => {
    await begin(stack, 'First', { agent: 'writer' });
    const first = await stack.model.next();
    const { id } = await begin(stack, 'Second', { agent: 'writer' });
    const tab = await open(`sessions/${id}`);
    await assertSays(
      tab.diagnosis,
      /^Turn 0 is waiting for a free slot: the agent “writer” may run only 1 turn at once\./,
    );
    first.text('One.').finish();
    (await stack.model.next()).text('Two.').finish();
    await tab.shows('Second', 'Two.');
  });

  it('draws steps, tools and retries in their order, with what each step sent', async () => {
    const { id, done } = await begin(stack, 'Where is A-1?');
    (await stack.model.next()).fail(503);
    (await stack.model.next()).toolCall('findOrder', { order: 'A-1' }).finish({ inputTokens: 70 });
    (await stack.tools.next()).throw('The warehouse is offline');
    (await stack.tools.next()).return('shipped');
    const last = await stack.model.next();
    const tab = await open(`sessions/${id}/timeline`);
    const turn = tab.page.getByRole('region', { name: 'Turn 0' });
    const names = turn.locator('.span-name');
    const earlier = [
      'Queued',
      'Step 1 failed',
      'Step 1 try 2',
      'findOrder failed',
      'findOrder try 2',
    ];
    await assertTexts(names, [...earlier, 'Step 2 running']);
    last.text('It has shipped.').finish({ inputTokens: 90, outputTokens: 7 });
    await done;
    await assertTexts(names, [...earlier, 'Step 2']);
    await assertSays(turn.locator('header'), /Completed .* first text after .* 160 in · 12 out$/);

    const lefts = await turn
      .locator('.bar')
      .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().left));
    assert.ok(
      lefts.every((left, index) => index === 0 || left > lefts[index - 1]!),
      `${lefts}`,
    );

    await names.nth(3).click();
    await assertSays(turn, /Outcome Failed .* The warehouse is offline/);
    await names.last().click();
    await assertTexts(turn.getByRole('group', { name: 'Sent to the model' }).locator('summary'), [
      'system Help with orders, and be brief.',
      'user Where is A-1?',
      'assistant tool-call findOrder',
      'tool tool-result findOrder',
      'tools findOrder, refund, followUp, askPolicy',
      'settings {"toolChoice":{"type":"auto"}}',
    ]);

    await tab.link('State').click();
    await assertSays(tab.main, /State { "orders": \[ "A-1" \] }/);
  });

  it("follows a handler's raw records live, and pages back through them", async () => {
    const session = await newSession(stack, { taskIdentifier: 'ledger' });
    const tab = await open(`sessions/${session.id}/records`);
    await assertSays(tab.main, /waiting for the first record.*No records here/);
    await session.append({ add: 7, echoes: 130 });
    const out = tab.itemsOf('Records of .out');
    await assertSays(out.nth(1), /"total":7,"echo":129/);
    assert.equal(await out.count(), 100);
    await tab.link('Oldest').click();
    await assertSays(out.last(), /^0 .*"total":7,"echo":0/);

    await tab.link('.in').click();
    await assertSays(tab.itemsOf('Records of .in'), /^0 \S+ data {"add":7,"echoes":130}$/);
    await tab.link('State').click();
    await assertSays(tab.main, /State { "total": 7 }/);
  });

  it('shows branches, and forks from one', async () => {
    const { id, chat } = await answered(stack, 'Hello', 'Hi.');
    const tab = await open(`sessions/${id}/branches`);
    await assertSays(tab.main, /No branches/);
    void chat.regenerate();
    (await stack.model.next()).text('Good day.').finish();
    await assertSays(tab.main, /2 versions of a reply 1 Hi\. 2 Good day\. Current$/);

    await tab.main.getByText('Hi.').click();
    await tab.button('Fork from here').click();
    await tab.page.getByLabel('Chat id of the copy').fill('the-first-answer');
    await tab.button('Make the copy').click();
    await assertSays(tab.main, /Chat id the-first-answer/);
    await tab.shows('Hello', 'Hi.');
  });

  it('leads to a sub-agent that it waits for, and back', async () => {
    const { id } = await begin(stack, 'May I return it?');
    (await stack.model.next()).toolCall('askPolicy', { prompt: 'Returns?' }).finish();
    const child = (await stack.model.next()).text('Within');
    const tab = await open(`sessions/${id}/sub-agents`);
    await assertSays(tab.diagnosis, /askPolicy/);
    await assertSays(tab.rowsOf('Sub-agents'), /^Returns\? .*Busy.* policy /);
    await tab.link('Open the sub-agent').click();
    await tab.shows('Returns?', 'Within');
    child.text(' 30 days.').finish();
    (await stack.model.next()).text('You may.').finish();
    await tab.link(id).click();
    await assertSays(tab.reply, /You may\.$/);
  });

  it("shows a sandbox's files and its commands' output, and downloads a file", async () => {
    const { id, done } = await begin(stack, 'Count', { agent: 'analyst' });
    const tab = await open(`sessions/${id}/sandbox`);
    await assertSays(tab.main, /The sandbox has not been used/);
    const command = `mkdir 'a b#'; echo 3,4 >'a b#/sum?.csv'; echo counted; exit 2`;
    (await stack.model.next()).toolCall('bash', { command }).finish();
    (await stack.model.next()).text('Done.').finish();
    await done;

    await tab.itemsOf('Commands').getByText('Exit code 2').click();
    await assertTexts(tab.page.getByRole('group', { name: 'stdout' }), ['counted']);
    await tab.link('a b#').click();
    await tab.itemsOf('Files').getByText('sum?.csv').click();
    await assertSays(tab.itemsOf('Files'), /^sum\?\.csv 4 B Content 3,4 /);
    const [file] = await Promise.all([
      tab.page.waitForEvent('download'),
      tab.button('Download').click(),
    ]);
    assert.equal(await readFile(await file.path(), 'utf8'), '3,4\n');
  });

  describe('lets an operator', () => {
    it('stop a reply, after asking', async () => {
      const { id } = await begin(stack, 'Count');
      const step = (await stack.model.next()).text('One,');
      const tab = await open(`sessions/${id}`);
      await tab.button('Stop').click();
      await tab.button('Cancel').click();
      step.text(' two,');
      await tab.shows('Count', 'One, two,');
      await tab.button('Stop').click();
      await tab.button('Stop the reply').click();
      await step.closed;
      await tab.shows('Count', 'One, two, Stopped');
      await assertSays(tab.diagnosis, /^Nothing is running/);
    });

    it('approve a call that its user may not', async () => {
      const { id } = await refunding(stack, 'A-2');
      const tab = await open(`sessions/${id}`);
      await assertSays(
        tab.diagnosis,
        /^It has been waiting for \d+ s for someone to approve “refund”/,
      );
      await tab.button('Approve').click();
      const tool = await stack.tools.next();
      assert.deepEqual(tool.input, { order: 'A-2', amount: 40 });
      tool.return('paid');
      (await stack.model.next()).text('Paid.').finish();
      await tab.shows('Refund A-2', 'refund A-2, 40 Done Paid.');
    });

    it('answer a question that its user has left open', async () => {
      const { id } = await begin(stack, 'Report', { agent: 'writer' });
      (await stack.model.next()).toolCall('askUser', { question: 'Which year?' }).finish();
      const tab = await open(`sessions/${id}`);
      await assertSays(tab.diagnosis, /for its user or the app to answer “askUser”/);
      await tab.button('Give a result').click();
      await tab.page.getByRole('textbox', { name: 'Result as JSON' }).fill('"last year"');
      await tab.button('Send result').click();
      const step = await stack.model.next();
      assert.match(linesOf(step).at(-1)!, /last year/);
      step.text('Written.').finish();
      await assertSays(tab.diagnosis, /^Nothing is running/);
    });

    it('wake a wait, with a payload that must be JSON', async () => {
      const { id } = await begin(stack, 'Remind me');
      (await stack.model.next()).toolCall('followUp', {}).finish();
      const tab = await open(`sessions/${id}`);
      await assertSays(tab.diagnosis, /^The tool followUp is waiting until /);
      await tab.button('Wake').click();
      const payload = tab.page.getByLabel('Payload');
      await payload.fill('early');
      await payload.press('Enter');
      await assertSays(tab.page.getByRole('alert'), /not valid JSON/);
      await payload.fill('"early"');
      await payload.press('Enter');
      const step = await stack.model.next();
      assert.match(linesOf(step).at(-1)!, /woken.*early/);
      step.text('Here I am.').finish();
      await tab.link('Timeline').click();
      await assertSays(tab.main.locator('.span-name.of-wait'), /^followUp waited$/);
    });

    it('fork, export, close and delete', async () => {
      const { sessions } = clientOf(stack);
      const taken = await answered(stack, 'Another');
      const { id, chat } = await answered(stack, 'Hello', 'Hi.');
      const tab = await open(`sessions/${id}`);
      await tab.button('Fork').click();
      await tab.page.getByLabel('Chat id of the copy').fill(taken.chat.id);
      await tab.button('Make the copy').click();
      await assertSays(tab.page.getByRole('alert'), /^Another session has this chat id\.$/);
      await tab.page.getByLabel('Chat id of the copy').fill(`${chat.id}-copy`);
      await tab.button('Make the copy').click();
      await assertSays(tab.main, /Chat id \S+-copy/);
      await tab.shows('Hello', 'Hi.');

      const [file] = await Promise.all([
        tab.page.waitForEvent('download'),
        tab.button('Export').click(),
      ]);
      const exported = JSON.parse(await readFile(await file.path(), 'utf8'));
      assert.equal(exported.session.externalId, `${chat.id}-copy`);

      await tab.button('Close').click();
      await tab.page.getByLabel('Reason').fill('A duplicate');
      await tab.button('Close the session').click();
      await assertSays(tab.diagnosis, /^This session was closed on .* “A duplicate”/);

      await tab.button('Delete').click();
      await tab.button('Delete for good').click();
      await tab.rowsOf('Sessions').getByText(chat.id, { exact: true }).waitFor();
      await assert.rejects(sessions.retrieve(`${chat.id}-copy`), { code: 'session_not_found' });
      assert.equal((await sessions.retrieve(id)).closedAt, null);
      tab.forgiveFailedRequests(/409|404/);
    });
  });
});
