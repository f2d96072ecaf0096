import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { commandsOf } from '../../src/sdk/react/commands.js';
import { LiveChat } from '../../src/sdk/react/live-chat.js';
import { transcriptOf } from '../support/chat.js';
import type { Stack } from '../support/stack.js';
import { PATIENCE_MS, until } from '../support/until.js';

/** What `useEverturnChat` gives a component, without React. */
export function openTab(stack: Stack, chatId: string, options = {}) {
  const errors: Error[] = [];
  const live = new LiveChat({
    baseUrl: stack.url,
    secretKey: stack.key,
    agent: 'chat',
    chatId,
    onError: (error) => errors.push(error),
    ...options,
  });
  const detach = live.attach();
  stack.afterTest(detach);
  const view = live.snapshots.get;

  async function has(read: (state: ReturnType<typeof view>) => unknown, expected: unknown) {
    const actual = () => JSON.parse(JSON.stringify([read(view()) ?? null]))[0];
    const fits = () => isDeepStrictEqual(actual(), expected ?? null);
    // The assertion below says more than a timeout would.
    await until('the tab has it', fits, PATIENCE_MS).catch(() => {});
    assert.deepEqual(actual(), expected ?? null);
  }

  return {
    ...commandsOf(live),
    errors,
    detach,
    view,
    has,
    subscribe: live.snapshots.subscribe,
    loaded: until('it has loaded', () => !view().loading),
    shows: (...lines: string[]) => has(({ messages }) => transcriptOf(messages), lines),
    hasPending: (...lines: string[]) =>
      has(
        ({ pending }) =>
          pending.map(({ status, message }) => `${status} ${transcriptOf([message])}`),
        lines,
      ),
    async showsHistory() {
      const stored = await stack.chat('chat', chatId).settled();
      await has(({ messages, replyId }) => replyId ?? messages, stored);
    },
  };
}
