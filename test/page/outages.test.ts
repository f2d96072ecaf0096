import assert from 'node:assert/strict';
import { useStack } from '../support/stack.js';
import { useBrowser } from './support/browser.js';
import { assertTexts } from './support/chat-page.js';

describe('the page in an outage', () => {
  const stack = useStack({});
  const newTab = useBrowser(stack);

  it('reconnects by itself after the API restarts, with no repeated text', async () => {
    const tab = await newTab();
    await tab.open();
    await tab.send('Count');
    const call = (await stack.model.next()).text('One,');
    await tab.shows('Count', 'One,');

    await stack.api.kill();
    await assertTexts(tab.page.getByRole('status'), ['Reconnecting…']);
    await tab.shows('Count', 'One,');
    call.text(' two,');
    await stack.restartApi();
    await tab.shows('Count', 'One, two,');
    await assertTexts(tab.page.getByRole('status'), ['']);

    call.text(' three.').finish();
    await tab.turnEnds();
    await tab.shows('Count', 'One, two, three.');
    tab.forgiveFailedRequests(/net::ERR_|503/);
  });

  it('keeps a message that could not be sent', async () => {
    const tab = await newTab();
    await tab.open();
    await tab.page.context().setOffline(true);
    await tab.send('Hello');
    await assertTexts(tab.page.getByRole('alert'), ['Not sent. The server cannot be reached.']);

    await tab.page.context().setOffline(false);
    await tab.button('Send again').click();
    (await stack.model.next()).text('Hi.').finish();
    await tab.shows('Hello', 'Hi.');
    tab.forgiveFailedRequests(/ERR_INTERNET_DISCONNECTED/);
  });

  it('finds a message that arrived although its answer was lost', async () => {
    const tab = await newTab();
    await tab.open();
    stack.model.answer((call) => call.text('Hi.').finish());
    const loseAnswer = async (route) => {
      await route.fetch();
      await route.abort('connectionreset');
    };
    await tab.page.route('**/chats', loseAnswer, { times: 1 });
    await tab.send('Hello');

    await tab.shows('Hello', 'Hi.');
    assert.deepEqual([await tab.field.inputValue(), stack.model.all.length], ['', 1]);
    assert.equal(await tab.page.getByRole('alert').count(), 0);
    tab.forgiveFailedRequests(/ERR_CONNECTION_RESET/);
  });

  it('says what it waits for until there is a server with an agent', async () => {
    const tab = await newTab();
    const heading = tab.page.getByRole('main').getByRole('heading', { level: 2 });
    await tab.page.route('**/api/v1/agents', (route) => route.abort('connectionrefused'));
    await tab.page.goto(`${stack.url}/#key=${stack.key}`);
    await assertTexts(heading, ['Waiting for the server']);

    await tab.page.route('**/api/v1/agents', (route) => route.fulfill({ json: { data: [] } }));
    await assertTexts(heading, ['No agents yet']);
    await tab.page.unrouteAll();
    await assertTexts(heading, ['Start a chat']);
    tab.forgiveFailedRequests(/ERR_CONNECTION_REFUSED/);
  });
});
