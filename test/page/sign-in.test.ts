import assert from 'node:assert/strict';
import { useStack } from '../support/stack.js';
import { useBrowser } from './support/browser.js';
import { assertTexts } from './support/chat-page.js';

describe('signing in to the page', () => {
  const stack = useStack();
  const newTab = useBrowser(stack);

  it('works from the printed address, and leaves the key in no address and no source', async () => {
    const tab = await newTab();
    const addresses: string[] = [];
    tab.page.on('request', (request) => addresses.push(request.url().split('#')[0]!));
    await tab.open();
    assert.equal(tab.page.url(), `${stack.url}/`);

    await tab.page.reload();
    await tab.page.getByRole('heading', { name: 'Start a chat' }).waitFor();
    const sources = await Promise.all(
      [...new Set(addresses)].map(async (address) => (await fetch(address)).text()),
    );
    assert.ok(addresses.some((address) => address.endsWith('.js')));
    const leaks = [...addresses, ...sources, await tab.page.content()];
    assert.ok(leaks.every((text) => !text.includes(stack.key)));
  });

  it('works by the form, which refuses a wrong key, and lasts until signing out', async () => {
    const tab = await newTab();
    const keyField = tab.page.getByLabel('Secret key');
    await tab.page.goto(stack.url);
    await keyField.fill('not the key');
    await keyField.press('Enter');
    await assertTexts(tab.page.getByRole('alert'), ['The server did not accept that key.']);

    await keyField.fill(stack.key);
    await keyField.press('Enter');
    await tab.button('Sign out').click();
    await tab.page.reload();
    await keyField.waitFor();
    assert.equal(await tab.page.evaluate(() => localStorage.length), 0);
    tab.forgiveFailedRequests(/401/);
  });

  it('is asked for again when the key is refused, and takes a new address in the same tab', async () => {
    const tab = await newTab();
    await tab.page.goto(`${stack.url}/#key=outdated`);
    await assertTexts(tab.page.getByRole('alert'), ['The server did not accept that key.']);

    await tab.open();
    assert.equal(tab.page.url(), `${stack.url}/`);
    tab.forgiveFailedRequests(/401/);
  });
});
