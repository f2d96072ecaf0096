import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium, type Browser, type BrowserContextOptions } from 'playwright-core';
import type { Stack } from '../../support/stack.js';
import { PATIENCE_MS } from '../../support/until.js';
import { ChatPage } from './chat-page.js';

const COMMANDS = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];

const QUIET_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

function findChromium() {
  const onPath = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => COMMANDS.map((command) => join(folder, command)));
  const path = process.env.CHROMIUM_PATH ?? onPath.find((candidate) => existsSync(candidate));
  assert.ok(path, 'These tests need Chromium: put it on PATH, or set CHROMIUM_PATH.');
  return path;
}

export const launchChromium = () =>
  chromium.launch({ executablePath: findChromium(), args: QUIET_FLAGS });

/**
 * Gives a suite a function that opens a tab with empty storage. Every test fails if its tab logs
 * an error, breaks the content security policy, or asks for anything from an origin other than the
 * API's and `otherOrigin`. No name resolves, so such a request does not leave the machine.
 */
export function useBrowser(stack: Stack, otherOrigin: () => string = () => stack.url) {
  let browser: Browser;
  const errors: string[] = [];

  before(async () => {
    browser = await launchChromium();
  });
  afterEach(async () => {
    await Promise.all(browser.contexts().map((context) => context.close()));
    assert.deepEqual(errors.splice(0), []);
  });
  after(() => browser?.close());

  return async function newTab(options?: BrowserContextOptions) {
    const page = await (await browser.newContext(options)).newPage();
    page.setDefaultTimeout(PATIENCE_MS);
    page.on('pageerror', (error) => errors.push(String(error)));
    page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
    page.on('request', (request) => {
      if (![stack.url, otherOrigin()].includes(new URL(request.url()).origin))
        errors.push(`Asked for ${request.url()}`);
    });
    // A violation that a library catches, such as a probe for eval, never reaches the console.
    await page.addInitScript(`addEventListener('securitypolicyviolation', (event) =>
      console.error('Policy violation:', event.violatedDirective, event.blockedURI))`);
    return new ChatPage(page, stack, errors);
  };
}
