import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { toolsOf, transcriptOf, userMessage, type TestChat } from '../../support/chat.js';
import { LogTap } from '../../support/logs.js';
import { echo } from '../../support/prompts.js';
import { call, newSession } from '../../support/sessions.js';
import { useStack, type Stack } from '../../support/stack.js';
import { until } from '../../support/until.js';

const agentsFile = fileURLToPath(new URL('../agents.ts', import.meta.url));

/** `env` is read when the stack starts. A starved worker must not pass for a dead one. */
export function useInstallation(env: NodeJS.ProcessEnv) {
  env.EVERTURN_HEARTBEAT_TIMEOUT_MS = '30000';
  return useStack({ env, agentsFile });
}

/** Sends as a careful client does: the same message again, until it is acknowledged. */
export async function deliver(stack: Stack, chat: TestChat, text: string) {
  const body = { id: chat.id, message: userMessage(text) };
  await until(`"${text}" is accepted`, async () => {
    const response = await stack.fetch('/v1/ai-sdk/agents/chat/chats', body);
    if (response.ok) return response.body!.cancel().then(() => true);
    assert.equal(response.status, 503, await response.text());
  });
}

export async function assertAnswered(chat: TestChat, texts: string[]) {
  assert.deepEqual(
    transcriptOf(await chat.settled()),
    texts.flatMap((text) => [`user: ${text}`, `assistant: re ${text}`]),
  );
}

export const untilReady = (stack: Stack) =>
  until('the API is ready', async () => (await fetch(`${stack.url}/readyz`)).ok);

interface Disruption {
  /** Called while a reply streams. That reply and one more turn go on before the fault. */
  prepare?: (writing: TestChat) => Promise<unknown>;
  /** Resolves once the old server is out of its office. */
  strike: () => Promise<unknown>;
}

/** A reply streams, a tool runs, and two users keep sending, while a server fails. */
export async function assertChatsOutlast(stack: Stack, { prepare, strike }: Disruption) {
  const [writing, ordering, ...talkers] = [stack.chat(), stack.chat(), stack.chat(), stack.chat()];
  const done = [writing.say('Count')];
  const step = (await stack.model.next()).text('One, ');
  done.push(ordering.say('Order'));
  (await stack.model.next()).toolCall('order', {}).finish();
  const tool = await stack.tools.next();
  await writing.sees('One, ');
  const reader = await LogTap.open(stack, writing.id);
  stack.model.answer(echo);
  await Promise.all(talkers.map((chat) => chat.say('before')));

  await prepare?.(writing);
  step.text('two, ');
  await Promise.all([writing.sees('two, '), ...talkers.map((chat) => chat.say('just before'))]);
  const sent = ['a', 'b', 'c'];
  const talk = async (chat: TestChat) => {
    for (const text of sent) await deliver(stack, chat, text);
  };
  done.push(...talkers.map(talk));
  await strike();
  step.text('three, ');
  tool.return('ordered');
  // Before the step ends, so this text can only have come through Redis.
  await Promise.all([writing.sees('three, '), reader.sees('three, ')]);
  step.text('four').finish();
  await Promise.all([...done, reader.seesControl('turn-complete')]);
  await untilReady(stack);

  assert.deepEqual([writing.text, reader.text], Array(2).fill('One, two, three, four'));
  assert.deepEqual([toolsOf(ordering.reply)[0]?.output, stack.tools.all.length], ['ordered', 1]);
  await writing.assertViewsAgree();
  await ordering.assertViewsAgree();
  const texts = ['before', 'just before', ...sent];
  for (const chat of talkers) {
    await assertAnswered(chat, texts);
    const { text, numbers } = await LogTap.whole(stack, chat.id);
    assert.equal(text, texts.map((each) => `re ${each}`).join(''));
    assert.ok(numbers.every((number, index) => index === 0 || number > numbers[index - 1]!));
  }
}

/** Streaming, stopping and calls to a sandbox's host each use Redis and Temporal in their own way. */
export async function assertAllPathsWork(stack: Stack) {
  const chat = stack.chat();
  const done = chat.say('Count');
  (await stack.model.next()).text('One, ');
  await chat.sees('One, ');
  assert.equal((await chat.pressStop()).stopped, true);
  await done;
  stack.model.answer(echo);
  await chat.say('Again');
  assert.equal(chat.text, 're Again');
  await chat.assertViewsAgree();

  const { path } = await newSession(stack, { taskIdentifier: 'box' });
  const { body } = await call(stack, `POST ${path}/sandbox/exec`, { command: 'echo hello' });
  assert.equal(body.stdout, 'hello\n');
  assert.equal((await stack.fetch(path, undefined, { method: 'DELETE' })).ok, true);
}
