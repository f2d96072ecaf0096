import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import type { Locator, Page } from 'playwright-core';
import type { Stack } from '../../support/stack.js';
import { PATIENCE_MS, until } from '../../support/until.js';

/** The dashboard in one tab, found by the roles and labels that a screen reader would use. */
export class ChatPage {
  constructor(
    readonly page: Page,
    private readonly stack: Stack,
    /** Console errors and policy violations. Any that is left fails the test. */
    private readonly errors: string[],
  ) {}

  get field() {
    return this.page.getByRole('textbox', { name: 'Message' });
  }

  get log() {
    return this.page.getByRole('log');
  }

  get reply() {
    return this.page.getByRole('article', { name: 'Reply' }).last();
  }

  get chatList() {
    return this.page.getByRole('navigation', { name: 'Chats' });
  }

  get pending() {
    return this.page.getByRole('list', { name: 'Pending messages' }).getByRole('listitem');
  }

  button(name: string) {
    return this.page.getByRole('button', { name, exact: true });
  }

  link(name: string) {
    return this.page.getByRole('link', { name, exact: true });
  }

  get main() {
    return this.page.getByRole('main');
  }

  /** What a session's page says of what it waits for. */
  get diagnosis() {
    return this.page.getByRole('region', { name: 'Status' }).locator('.diagnosis');
  }

  rowsOf(table: string) {
    return this.page.getByRole('table', { name: table }).locator('tbody tr');
  }

  itemsOf(list: string) {
    return this.page.getByRole('list', { name: list }).locator('> li');
  }

  /** Opens the address that development prints, on a new chat unless one is named. */
  async open(chatId?: string, agentId = 'chat') {
    const query = chatId ? `?chat=${encodeURIComponent(chatId)}` : '';
    await this.page.goto(`${this.stack.url}/${query}#key=${encodeURIComponent(this.stack.key)}`);
    if (!chatId) await this.pickAgent(agentId);
  }

  async pickAgent(id: string) {
    await this.page.getByRole('radio', { name: new RegExp(`^${id} `) }).check();
  }

  async send(text: string) {
    await this.field.fill(text);
    await this.button('Send').click();
  }

  /** Sends a message, has the model answer it at once, and waits for the turn to end. */
  async exchange(question: string, answer: string) {
    await this.send(question);
    (await this.stack.model.next()).text(answer).finish();
    await this.turnEnds();
  }

  async turnEnds() {
    await this.button('Send').waitFor();
  }

  /** Waits until the messages on the screen read exactly like this. */
  shows(...messages: string[]) {
    return assertTexts(this.page.getByRole('article'), messages);
  }

  /** Chromium logs each failed request. A test that causes some says so here. */
  forgiveFailedRequests(reason: RegExp) {
    this.forgive(new RegExp(`^Failed to load.*(?:${reason.source})`));
  }

  forgive(expected: RegExp) {
    this.errors.splice(0, Infinity, ...this.errors.filter((error) => !expected.test(error)));
  }
}

export async function assertTexts(locator: Locator, expected: string[]) {
  let texts: string[] = [];
  const matches = async () => {
    texts = (await locator.allInnerTexts()).map((text) => text.replace(/\s+/g, ' ').trim());
    return isDeepStrictEqual(texts, expected);
  };
  // The assertion below says more than a timeout would.
  await until('the texts match', matches, PATIENCE_MS).catch(() => {});
  assert.deepEqual(texts, expected);
}
