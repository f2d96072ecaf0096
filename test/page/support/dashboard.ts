import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import axe from 'axe-core';
import type { BrowserContextOptions, Locator } from 'playwright-core';
import { useSharedStack, type Stack } from '../../support/stack.js';
import { PATIENCE_MS, until } from '../../support/until.js';
import { clientOf } from '../../waits/kit.js';
import { useBrowser } from './browser.js';
import type { ChatPage } from './chat-page.js';

export const AGENTS_FILE = fileURLToPath(new URL('agents.ts', import.meta.url));
export const useShopStack = () => useSharedStack(AGENTS_FILE);

export const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };

/** Gives a suite a function that opens a page of the dashboard, such as `sessions`, signed in. */
export function useDashboard(stack: Stack) {
  const newTab = useBrowser(stack);
  return async (path: string, options: BrowserContextOptions & { key?: string } = {}) => {
    const { key = stack.key, ...context } = options;
    const localStorage = [{ name: 'everturn.key', value: key }];
    const storageState = { cookies: [], origins: [{ origin: stack.url, localStorage }] };
    const tab = await newTab({ storageState, ...context });
    await tab.page.goto(`${stack.url}/#/${path}`);
    return tab;
  };
}

/** A chat whose first message has been sent. Its reply has ended when `done` resolves. */
export async function begin(stack: Stack, text: string, fields = {}) {
  const options = { agent: 'support', externalId: `chat-${randomUUID()}`, ...fields };
  const { id } = await clientOf(stack).sessions.create(options);
  const chat = stack.chat(options.agent, options.externalId);
  return { id, chat, done: chat.say(text) };
}

/** A chat with one finished turn. */
export async function answered(stack: Stack, text: string, reply = 'Gladly.', fields = {}) {
  const begun = await begin(stack, text, fields);
  (await stack.model.next()).text(reply).finish();
  await begun.done;
  return begun;
}

/** A chat that waits for the approval of a refund. */
export async function refunding(stack: Stack, order: string, fields = {}) {
  const begun = await begin(stack, `Refund ${order}`, fields);
  (await stack.model.next()).toolCall('refund', { order, amount: 40 }).finish();
  await begun.done;
  return begun;
}

/** Waits until the text of all that matches, on one line, fits the pattern. */
export async function assertSays(locator: Locator, pattern: RegExp) {
  let text = '';
  const fits = async () => {
    text = (await locator.allInnerTexts()).join(' ').replace(/\s+/g, ' ').trim();
    return pattern.test(text);
  };
  // The assertion below says more than a timeout would.
  await until('the text fits', fits, PATIENCE_MS).catch(() => {});
  assert.match(text, pattern);
}

/** Presses Tab until the element has the focus, as someone without a mouse must. */
export async function tabTo({ page }: ChatPage, target: Locator, key = 'Tab') {
  await target.waitFor();
  for (let presses = 0; presses < 80; presses++) {
    if (await target.evaluate((element) => element === element.ownerDocument.activeElement)) return;
    await page.keyboard.press(key);
  }
  assert.fail(`The keyboard does not reach ${target}.`);
}

/** What axe finds on the screen, and anything that would have to be scrolled to sideways. */
export async function faultsOf({ page }: ChatPage): Promise<string[]> {
  if (!(await page.evaluate('"axe" in window'))) await page.evaluate(axe.source);
  const { violations } = await page.evaluate<axe.AxeResults>(
    `axe.run({ resultTypes: ['violations'], rules: { 'target-size': { enabled: true } } })`,
  );
  const tooWide = await page
    .locator('html, .page-body, .card, [role=log]')
    .evaluateAll((all) =>
      all.filter((one) => one.scrollWidth > one.clientWidth + 1).map((one) => one.className),
    );
  return [
    ...violations.flatMap(({ id, nodes }) => nodes.map(({ target }) => `${id}: ${target}`)),
    ...tooWide.map((name) => `too wide: ${name}`),
  ];
}
