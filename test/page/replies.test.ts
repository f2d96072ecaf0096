import assert from 'node:assert/strict';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { useBrowser } from './support/browser.js';
import { assertTexts, type ChatPage } from './support/chat-page.js';

describe('a reply on the page', () => {
  const stack = useStack();
  const newTab = useBrowser(stack);
  let tab: ChatPage;

  beforeEach(async () => {
    tab = await newTab();
    await tab.open();
  });

  it('streams as Markdown that is tidy while half written', async () => {
    await tab.field.fill('Menu');
    await tab.field.press('Shift+Enter');
    await tab.field.pressSequentially('please');
    await tab.field.press('Enter');
    const call = await stack.model.next();
    assert.equal(call.messages[0]?.text, 'Menu\nplease');

    call.text('## Teas\n\nWe have **green');
    await assertTexts(tab.reply.locator('strong'), ['green']);
    call.text(' tea** and a [list](https://exam');
    await tab.shows('Menu please', 'Teas We have green tea and a list');
    call
      .text('ple.com/teas).\n\n| Tea | Price |\n| - | -: |\n| Sencha | 4 |\n\n```\nbrew(80)\n```')
      .finish();

    await assertTexts(tab.reply.locator('pre'), ['brew(80)']);
    await assertTexts(tab.reply.getByRole('heading'), ['Teas']);
    await assertTexts(tab.reply.getByRole('cell'), ['Sencha', '4']);
    assert.equal(
      await tab.reply.getByRole('link').getAttribute('href'),
      'https://example.com/teas',
    );
  });

  it('folds its reasoning away, and shows each tool call with its input and outcome', async () => {
    await tab.send('Order tea');
    (await stack.model.next())
      .reasoning('They want tea.')
      .toolCall('order', { item: 'tea' })
      .finish();
    await tab.shows('Order tea', 'Reasoning order tea Running');
    (await stack.tools.next()).throw('Sold out.', { kind: 'final' });
    (await stack.model.next()).toolCall('order', { item: 'coffee' }).finish();
    (await stack.tools.next()).return({ number: 7 });
    (await stack.model.next()).text('Coffee it is.').finish();
    await tab.shows('Order tea', 'Reasoning order tea Failed order coffee Done Coffee it is.');

    for (const summary of await tab.reply.locator('summary').all()) await summary.press('Enter');
    const values = (name: string) => tab.reply.getByRole('group', { name }).locator('pre');
    await assertTexts(values('Input'), ['{ "item": "tea" }', '{ "item": "coffee" }']);
    await assertTexts(values('Output'), ['{ "number": 7 }']);
    assert.match(await values('Error').innerText(), /Sold out/);
    assert.ok(await tab.reply.getByText('They want tea.').isVisible());
  });

  it('draws only the start of a huge tool result', async () => {
    stack.tools.answer((call) => call.return('x'.repeat(500_000)));
    await tab.send('Fetch it all');
    (await stack.model.next()).toolCall('lookup', {}).finish();
    (await stack.model.next()).text('That is a lot.').finish();
    await tab.turnEnds();

    await tab.reply.locator('summary').click();
    const output = tab.reply.getByRole('group', { name: 'Output' });
    assert.match(await output.innerText(), /Showing the first 10,000 of 500,000 characters/);
    assert.equal((await output.locator('pre').innerText()).length, 10_000);
  });

  it('shows its sources and files', async () => {
    await tab.pickAgent('painter');
    await tab.send('Paint');
    await assertTexts(tab.reply.getByRole('listitem'), ['A', 'B']);
    assert.equal(await tab.reply.getByRole('link').getAttribute('href'), 'https://example.com/a');
    const image = tab.reply.getByRole('img', { name: 'Attached image' });
    assert.equal(await image.getAttribute('src'), 'data:image/png;base64,AAAA');
  });

  it('carries on after a reload, with no repeated text', async () => {
    await tab.exchange('Hello', 'Hi.');
    await tab.send('Count');
    const call = (await stack.model.next()).text('One, two,');
    await tab.shows('Hello', 'Hi.', 'Count', 'One, two,');

    await tab.page.reload();
    await tab.shows('Hello', 'Hi.', 'Count', 'One, two,');
    call.text(' three.').finish();
    await tab.turnEnds();
    await tab.shows('Hello', 'Hi.', 'Count', 'One, two, three.');
    assert.equal(stack.model.all.length, 2);
  });

  it('stops at the button or at Escape, and keeps what was shown', async () => {
    await tab.send('Tell a story');
    const story = (await stack.model.next()).text('Once upon');
    await tab.shows('Tell a story', 'Once upon');
    await tab.button('Stop').click();
    await story.closed;

    await tab.send('Another');
    const silent = await stack.model.next();
    await tab.page.getByRole('button', { name: 'Stop', disabled: false }).waitFor();
    await tab.field.press('Escape');
    await silent.closed;
    await tab.shows('Tell a story', 'Once upon Stopped', 'Another', 'Stopped');
    await tab.page.reload();
    await tab.shows('Tell a story', 'Once upon Stopped', 'Another', 'Stopped');
  });

  it('says that it failed, also after a reload, and can be tried again', async () => {
    await tab.send('Hello');
    (await stack.model.next()).fail(400);
    await tab.reply.getByText('The reply failed').waitFor();
    await tab.page.reload();
    await tab.button('Try again').click();
    (await stack.model.next()).text('Hi.').finish();
    await tab.shows('Hello', 'Hi. 2/2');

    await tab.exchange('Still there?', 'Yes.');
    await tab.shows('Hello', 'Hi. 2/2', 'Still there?', 'Yes.');
  });

  it('says that the provider is being retried, until content flows', async () => {
    await tab.send('Hello');
    (await stack.model.next()).fail(429);
    const notice = tab.log.getByText('attempt 2');
    await assertTexts(notice, [
      'The model’s provider is limiting requests. Trying again (attempt 2)…',
    ]);

    const call = (await stack.model.next()).text('Hi');
    await tab.shows('Hello', 'Hi');
    assert.equal(await notice.count(), 0);
    call.finish();
    await tab.turnEnds();
  });

  it('stays in view as it grows, until the reader scrolls up', async () => {
    const lines = (name: string) => `${'A line.\n\n'.repeat(40)}${name}\n\n`;
    const isAtEnd = () =>
      tab.log.evaluate((log) => log.scrollHeight - log.scrollTop - log.clientHeight < 2);
    await tab.send('Write a lot');
    const call = (await stack.model.next()).text(lines('First'));
    await tab.reply.getByText('First').waitFor();
    await until('the end is in view', isAtEnd);

    await tab.log.evaluate((log) => log.scrollTo({ top: 100 }));
    await tab.button('Go to the latest message').waitFor();
    call.text(lines('Second')).finish();
    await tab.turnEnds();
    assert.equal(await tab.log.evaluate((log) => log.scrollTop), 100);

    await tab.button('Go to the latest message').click();
    assert.ok(await isAtEnd());
  });

  it('never turns hostile text into markup, a script link or an image', async () => {
    const pixel = `${stack.provider.url}/pixel.png`;
    const markup = `<img src="${pixel}" onerror="alert(1)"><script>alert(2)</script>`;
    stack.tools.answer((call) => call.return(markup));
    await tab.send(markup);
    (await stack.model.next()).toolCall('lookup', { markup }).finish();
    const links = '[one](javascript:alert(3)) [two](data:text/html,hi) [three](/#key=other)';
    (await stack.model.next()).text(`${markup}\n\n${links} ![pixel](${pixel})`).finish();
    await tab.turnEnds();

    await assertTexts(tab.reply.locator('.markdown'), [`${markup} one two three pixel`]);
    await tab.reply.locator('summary').click();
    await assertTexts(tab.reply.getByRole('group', { name: 'Output' }).locator('pre'), [markup]);
    await assertTexts(tab.page.getByRole('article', { name: 'Your message' }), [markup]);
    await assertTexts(tab.log.locator('a'), ['pixel']);
    assert.equal(await tab.page.locator('main, nav').locator('img, script').count(), 0);
  });
});
