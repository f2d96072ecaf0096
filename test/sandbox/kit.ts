import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { toolsOf, type TestChat } from '../support/chat.js';
import { call } from '../support/sessions.js';
import { useSharedStack, type Stack } from '../support/stack.js';

export const AGENTS_FILE = fileURLToPath(new URL('agents.ts', import.meta.url));
export const useSandboxStack = () => useSharedStack(AGENTS_FILE);

/** A command that waits until the test writes the file `go`. */
export const UNTIL_GO = 'until [ -e go ]; do sleep 0.05; done';

/** From now on the model makes the calls that the user's message lists, in one step. */
export function obey(stack: Stack) {
  stack.model.answer((step) => {
    const last = step.messages.at(-1)!;
    if (!last.text.startsWith('[[')) return step.text('Done').finish();
    for (const [name, input] of JSON.parse(last.text)) step.toolCall(name, input);
    return step.finish();
  });
}

/** One turn. Returns each call's output, or its error. */
export async function use(chat: TestChat, ...calls: [string, object][]) {
  await chat.say(JSON.stringify(calls));
  assert.equal(chat.error, undefined);
  return toolsOf(chat.reply).map(({ output, errorText }) => output ?? errorText);
}

export async function bash(chat: TestChat, command: string, more = {}) {
  return (await use(chat, ['bash', { command, ...more }]))[0];
}

export function liveOutput(chat: TestChat, stream = 'stdout') {
  const pieces = chat.chunks.filter(({ type }) => type === 'data-everturn-output');
  return pieces.map(({ data }) => (data.stream === stream ? data.text : '')).join('');
}

export const lossesIn = (chat: TestChat) =>
  chat.messages.flatMap(({ parts }) =>
    parts.filter(({ type }) => type === 'data-everturn-files-lost'),
  );

/** A request to the chat's sandbox, such as `GET /files`. */
export function ask(
  stack: Stack,
  chat: { id: string },
  route: string,
  body?: unknown,
  options = {},
) {
  const [method, path = ''] = route.split(' ');
  return call(stack, `${method} /api/v1/sessions/${chat.id}/sandbox${path}`, body, options);
}

export const statusOf = async (stack: Stack, chat: { id: string }) =>
  (await ask(stack, chat, 'GET')).body;

/** The sandboxes' folders on a host. */
export function foldersIn(dir: string) {
  return readdirSync(dir).flatMap((installation) => {
    const boxes = join(dir, installation, 'boxes');
    return readdirSync(boxes).map((name) => join(boxes, name));
  });
}
