import { fileURLToPath } from 'node:url';
import type { UIMessage } from 'ai';
import type { Context } from '../../src/sdk/index.js';
import { Arrivals } from '../support/arrivals.js';
import { chunksOf, userMessage, type TestChat } from '../support/chat.js';
import { call } from '../support/sessions.js';
import { useSharedStack, type Stack } from '../support/stack.js';
import type { ToolCall } from '../support/tool-server.js';

export const AGENTS_FILE = fileURLToPath(new URL('agents.ts', import.meta.url));
export const useControlStack = () => useSharedStack(AGENTS_FILE);

/** It runs in the worker, from its source, so it can use nothing from around it. */
export type Script = (context: Context, event: never, tasks: { task: never }) => unknown;
export type Report = ToolCall & { state: Record<string, unknown>; history: UIMessage[] };
type Direction = Script | 'hold' | Error;

export const run = (report: ToolCall, script?: Script | string) =>
  report.return(script && String(script).replace(/^(?!async)\w+\(/, 'function $&'));

/** Decides by name what each hook, tool and task does. Those without a direction do nothing. */
export function direct(stack: Stack, directions: Record<string, Direction | undefined> = {}) {
  const held = new Arrivals<Report>('a held call');
  stack.tools.answer((report) => follow(report, directions[report.name], held));
  return { held, directions };
}

export function follow(report: ToolCall, direction: Direction | undefined, held: Arrivals<Report>) {
  if (direction === 'hold') held.arrive(report as Report);
  else if (direction instanceof Error) report.throw(direction.message, direction.cause as never);
  else run(report, direction);
}

export const finalError = (text: string) => new Error(text, { cause: { kind: 'final' } });

export function reportsOf(stack: Stack, chat: { id: string }, name?: string) {
  return stack.tools.all.filter(
    (report) => report.chatId === chat.id && (name ?? report.name) === report.name,
  ) as Report[];
}

export const namesOf = (stack: Stack, chat: TestChat) =>
  reportsOf(stack, chat).map(({ name }) => name);

export const threadOf = (chat: { id: string }) => `/v1/ai-sdk/threads/${chat.id}`;
export const sessionOf = (chat: { id: string }) => `/api/v1/sessions/${chat.id}`;

export async function act(stack: Stack, agent: string, chat: TestChat, action: unknown) {
  return chunksOf(
    await stack.fetch(`/v1/ai-sdk/agents/${agent}/chats/${chat.id}/actions`, { action }),
  );
}

/** Sends from another tab. The response has begun once the message is stored. */
export function post(stack: Stack, agent: string, chat: TestChat, text: string, more = {}, init?) {
  const body = { id: chat.id, message: userMessage(text, text), ...more };
  return stack.fetch(`/v1/ai-sdk/agents/${agent}/chats`, body, init);
}

/** A chat whose reply has ended with these calls. */
export async function asking(stack: Stack, agent: string, ...calls: [string, object][]) {
  const chat = stack.chat(agent);
  const done = chat.say('Go');
  const step = await stack.model.next();
  for (const [name, input] of calls) step.toolCall(name, input);
  step.finish();
  await done;
  const { body } = await call(stack, `GET ${sessionOf(chat)}/pending-calls`);
  return { chat, pending: body.data };
}

export const typesOf = (message: UIMessage | undefined) => message!.parts.map(({ type }) => type);
