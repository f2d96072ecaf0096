import type { TestChat } from './chat.js';
import type { Stack } from './stack.js';
import { until } from './until.js';

export async function sessionIdOf(chat: TestChat) {
  return (await chat.history('?limit=1')).sessionId!;
}

/** Undefined before a workflow has begun, and once it is deleted. */
export function runOf(stack: Stack, workflowId: string) {
  return stack.temporal.workflow
    .getHandle(workflowId)
    .describe()
    .catch((error) => (error.name === 'WorkflowNotFoundError' ? undefined : Promise.reject(error)));
}

export async function workflowOf(stack: Stack, chat: TestChat) {
  const handle = stack.temporal.workflow.getHandle(await sessionIdOf(chat));
  // A turn begins ahead of its run.
  await until('the chat has a run', () => runOf(stack, handle.workflowId));
  return handle;
}

export async function runsOf(stack: Stack, chat: TestChat) {
  const runs = [];
  for await (const run of stack.temporal.workflow.list({ query: `EverturnChatId = "${chat.id}"` }))
    runs.push(run);
  return runs.sort((a, b) => a.startTime.getTime() - b.startTime.getTime());
}

export async function outKeyOf(chat: TestChat) {
  return `everturn:default:{${await sessionIdOf(chat)}}:out`;
}

/** The records that Redis holds of a chat's `.out`. */
export async function outRecordsOf(stack: Stack, chat: TestChat) {
  const entries = await stack.redis.xrange(await outKeyOf(chat), '-', '+');
  return entries.map(([id, [, turn, , , kind, body]]) => ({
    seq: parseInt(id),
    turn: Number(turn),
    kind: kind === 'control' ? JSON.parse(body!)[0][1] : kind,
    body,
  }));
}

/** Every document that MongoDB holds of a chat, but for when the sweeper next looks at it. */
export async function documentsOf(stack: Stack, chat: TestChat) {
  const filter = { sessionId: await sessionIdOf(chat) };
  const find = (name: string) =>
    stack.mongo
      .collection(name)
      .find(filter, { projection: { wakeAt: 0 } })
      .toArray();
  const [sessions, inputs, messages, segments] = await Promise.all(
    ['sessions', 'inputs', 'messages', 'segments'].map(find),
  );
  return { sessions: sessions!, inputs: inputs!, messages: messages!, segments: segments! };
}
