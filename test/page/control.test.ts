import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { linesOf } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { useBrowser } from './support/browser.js';
import { assertTexts, type ChatPage } from './support/chat-page.js';

describe('controlling a chat on the page', () => {
  const agentsFile = fileURLToPath(new URL('../client/agents.ts', import.meta.url));
  const stack = useStack({ agentsFile });
  const newTab = useBrowser(stack);
  let tab: ChatPage;
  const press = (key: string) => tab.page.keyboard.press(key);

  beforeEach(async () => {
    tab = await newTab();
    await tab.open(undefined, 'desk');
  });

  it('approves with an edited input and denies with a reason, by keyboard', async () => {
    await tab.send('Refund both');
    (await stack.model.next())
      .toolCall('refund', { amount: 50 })
      .toolCall('refund', { amount: 60 })
      .finish();
    await tab.button('Deny…').last().press('Enter');
    await tab.page.keyboard.type('Too late');
    await press('Enter');
    await tab.button('Edit input').press('Enter');
    const input = tab.page.getByRole('textbox', { name: 'Input as JSON' });
    await input.fill('{ amount');
    await press('Control+Enter');
    await assertTexts(tab.page.getByRole('alert'), ['This is not valid JSON.']);
    await input.fill('{ "amount": 20 }');
    await press('Control+Enter');

    const tool = await stack.tools.next();
    assert.deepEqual(tool.input, { amount: 20 });
    tool.return('paid');
    const step = await stack.model.next();
    assert.match(linesOf(step).join(), /Too late/);
    step.toolCall('payout', { amount: 5 }).toolCall('refund', { amount: 1 }).finish();
    await tab.button('Approve').click();
    (await stack.tools.next()).return('paid');
    await assertTexts(tab.reply.locator('summary'), [
      'refund 20 Done',
      'refund 60 Denied',
      'payout 5 Waiting',
      'refund 1 Done',
    ]);
    await tab.reply.getByText('Only the app’s server can answer this call.').waitFor();
    assert.equal(await tab.button('Approve').count(), 0);
  });

  it('regenerates, edits and steps through the alternatives, by keyboard', async () => {
    await tab.exchange('Hello', 'Hi.');
    await tab.button('Regenerate').press('Enter');
    (await stack.model.next()).text('Good day.').finish();
    await tab.shows('Hello', 'Good day. 2/2');
    await tab.button('Previous reply').press('Enter');
    await tab.shows('Hello', 'Hi. 1/2');
    await press('Tab');
    await press('Enter');
    await tab.shows('Hello', 'Good day. 2/2');

    await tab.button('Edit').press('Enter');
    await press('Escape');
    await press('Enter');
    await tab.page.keyboard.type(' there');
    await press('Enter');
    (await stack.model.next()).text('Where?').finish();
    await tab.shows('Hello there 2/2', 'Where?');
    await tab.button('Previous version').press('Enter');
    await tab.shows('Hello 1/2', 'Good day. 2/2');
  });

  it('queues, withdraws and steers, and marks the steering and a compaction', async () => {
    await tab.send('Order tea');
    const first = (await stack.model.next()).text('Ordering.');
    for (const text of ['And cake', 'Make it green']) {
      await tab.field.fill(text);
      await tab.field.press('Enter');
    }
    await assertTexts(tab.pending, ['And cake Queued Steer', 'Make it green Queued Steer']);
    await tab.button('Steer').last().click();
    await tab.button('Withdraw').first().click();
    await assertTexts(tab.pending, ['Make it green Joins the reply at its next step']);
    await until(
      'it is back in the field',
      async () => (await tab.field.inputValue()) === 'And cake',
    );

    first.toolCall('order', {}).finish();
    (await stack.tools.next()).return('ordered');
    (await stack.model.next()).text('Green it is.').finish({ inputTokens: 9000 });
    await tab.shows(
      'Order tea',
      'Make it green',
      'Ordering. order Done Steered by Make it green Green it is.',
    );
    await tab.button('Send').click();
    const summary = await stack.tools.next();
    await tab.log.getByText('Summarising earlier messages…').waitFor();
    summary.return('They ordered green tea.');
    (await stack.model.next()).text('Cake too.').finish();
    await tab.log.getByText('The model now reads a summary').waitFor();
  });
});
