import { fileURLToPath } from 'node:url';
import type { UIMessage } from 'ai';
import { Everturn } from 'everturn/client';
import { direct, reportsOf, sessionOf } from '../control/kit.js';
import { textOf, toolsOf, type TestChat } from '../support/chat.js';
import type { ModelCall } from '../support/provider/index.js';
import { call } from '../support/sessions.js';
import { useSharedStack, type Stack } from '../support/stack.js';
import { until } from '../support/until.js';

export { direct, reportsOf, run, sessionOf } from '../control/kit.js';

export const AGENTS_FILE = fileURLToPath(new URL('agents.ts', import.meta.url));

/** Calls the tools that a message lists as JSON, and else repeats the message or the results. */
export function obey(model: ModelCall) {
  const last = model.messages.findLastIndex(({ role }) => role !== 'tool');
  const results = model.messages.slice(last + 1).flatMap(({ toolResults }) => toolResults);
  const { text } = model.messages[last]!;
  if (results.length > 0) return model.text(`got ${results.map((one) => one.text)}`).finish();
  if (!text.startsWith('[[')) return model.text(`re ${text}`).finish();
  for (const [name, input = {}] of JSON.parse(text)) model.toolCall(name, input);
  model.finish();
}

export const calling = (...calls: [string, object?][]) => JSON.stringify(calls);

export function obeying(stack: Stack) {
  beforeEach(() => {
    stack.model.answer(obey);
    direct(stack);
  });
  return stack;
}

export const useWaitsStack = () => obeying(useSharedStack(AGENTS_FILE));

export const clientOf = (stack: Stack) =>
  new Everturn({ baseUrl: stack.url, secretKey: stack.key });

export const statusOf = async (stack: Stack, chat: { id: string }) =>
  (await call(stack, `GET ${sessionOf(chat)}/status`)).body;

export const waitsOf = async (stack: Stack, chat: { id: string }) =>
  (await call(stack, `GET ${sessionOf(chat)}/waits`)).body.data;

export const shownWaits = (message: UIMessage | undefined) =>
  (message?.parts ?? []).flatMap((part) => (part.type === 'data-everturn-wait' ? [part.data] : []));

/** A chat whose reply shows a wait for each of these calls. */
export async function waiting(stack: Stack, agent: string, ...calls: [string, object?][]) {
  const chat = stack.chat(agent);
  const done = chat.say(calling(...calls));
  await until('the waits are shown', () => shownWaits(chat.reply).length === calls.length);
  const path = `${sessionOf(chat)}/waits/${shownWaits(chat.reply)[0].id}`;
  const wake = (body = {}, options = {}) => call(stack, `POST ${path}/wake`, body, options);
  const cancel = (options = {}) => call(stack, `DELETE ${path}`, undefined, options);
  return { chat, done, wake, cancel };
}

export const resultsOf = (message: UIMessage | undefined) =>
  toolsOf(message).map((part) => part.errorText ?? part.output);

export const inputsOf = (stack: Stack, chat: TestChat, name: string) =>
  reportsOf(stack, chat, name).map(({ input }) => input);

/** The history, once it has this many messages and nothing runs. */
export async function historyOf(chat: TestChat, length: number) {
  await until(
    `the chat has ${length} messages`,
    async () => (await chat.history()).messages.length >= length,
  );
  return chat.settled();
}

export const lastText = (messages: UIMessage[]) => textOf(messages.at(-1));
