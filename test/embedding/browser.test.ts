import assert from 'node:assert/strict';
import type { Browser } from 'playwright-core';
import { launchChromium } from '../page/support/browser.js';
import { userMessage } from '../support/chat.js';
import { useWebApp } from '../support/web-app.js';
import { chatIdOf, startHost, useEmbeddingStack } from './host.js';

describe('an embedded API, in a browser', () => {
  const stack = useEmbeddingStack();
  const other = useWebApp(new URL('page.ts', import.meta.url), {});
  let browser: Browser;
  before(async () => (browser = await launchChromium()));
  after(() => browser?.close());

  it('serves a dashboard that asks for nothing outside the prefix', async () => {
    const host = await startHost(stack);
    const page = await browser.newPage();
    const asked: string[] = [];
    page.on('request', (request) => asked.push(request.url()));
    const answered = page.waitForResponse(
      (response) => response.url().startsWith(`${host.url}/api/v1/`) && response.ok(),
    );
    // Without the last slash, relative addresses would lead one folder up.
    const response = await page.goto(`${host.url}#key=${stack.key}`);
    assert.match(response!.headers()['content-security-policy']!, /default-src 'self'/);
    await answered;
    await page.getByRole('button', { name: 'Sign out' }).waitFor();
    assert.deepEqual(
      asked.slice(1).filter((url) => !url.startsWith(`${host.url}/`)),
      [],
    );
  });

  it("takes the app's cookie from an allowed origin's page, and from no other", async () => {
    const [trusting, wary] = await Promise.all(
      [[other.url], []].map((allowedOrigins) => startHost(stack, { allowedOrigins })),
    );
    const page = await browser.newPage();
    // Cookies are not kept apart by port, so this one goes to both.
    await page.context().addCookies([{ name: 'user', value: 'ada', url: wary.origin }]);
    await page.goto(other.url);
    assert.equal(await page.evaluate(`ask("${trusting.url}", "${chatIdOf('ada')}")`), 're hi');

    // Such a request needs no preflight, so only the server can stop it.
    const url = `${wary.url}/v1/ai-sdk/agents/support/chats`;
    const body = JSON.stringify({ id: chatIdOf('ada'), messages: [userMessage('hi')] });
    const init = { method: 'POST', mode: 'no-cors', credentials: 'include', body };
    const statuses: number[] = [];
    wary.server.on('request', (_req, res) => res.on('finish', () => statuses.push(res.statusCode)));
    await page.evaluate(`fetch("${url}", ${JSON.stringify(init)}).catch(() => {})`);
    assert.deepEqual([statuses, stack.model.all.length], [[403], 1]);
  });
});
