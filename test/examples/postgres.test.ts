import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Pool } from 'pg';
import { loadMessages, postgresStorage } from '../../examples/postgres/storage.js';
import { packageFile } from '../../src/cli/package-files.js';
import { chunksOf, plain, toolsOf, transcriptOf, userMessage } from '../support/chat.js';
import type { TestChat } from '../support/chat.js';
import { sessionIdOf } from '../support/inspect.js';
import { echo, linesOf } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { createPostgres } from './support/postgres-server.js';
import { placesHolding, workflowsHolding } from './support/traces.js';

/** In the content of every chat here, so that one search at the end covers them all. */
const SECRET = 'xyzzy';

describe('the PostgreSQL example', () => {
  const env = { DATABASE_URL: '', EVERTURN_HEARTBEAT_TIMEOUT_MS: '2000' };
  let postgres: Awaited<ReturnType<typeof createPostgres>>;
  let pool: Pool;

  before(async function () {
    this.timeout(600_000);
    postgres = await createPostgres();
    env.DATABASE_URL = postgres.url;
    pool = new Pool({ connectionString: postgres.url }).on('error', () => {});
    await pool.query(readFileSync(packageFile('examples/postgres/schema.sql'), 'utf8'));
  });
  const agentsFile = packageFile('test/examples/support/postgres-agents.ts');
  const stack = useStack({ env, agentsFile });
  beforeEach(() => stack.model.answer(echo));
  after(async () => {
    await pool?.end();
    await postgres?.remove();
  });

  const rowsOf = ({ id }: { id: string }, tenant = 'default') =>
    loadMessages(pool, { tenant, chatId: id });
  const lastPrompt = () => linesOf(stack.model.all.at(-1)!);

  async function chatWith(texts: string[], agent = 'postgres') {
    const chat = stack.chat(agent);
    for (const text of texts) await chat.say(text);
    assert.equal(chat.error, undefined);
    return chat;
  }

  async function assertSaved(chat: TestChat) {
    assert.equal(chat.error, undefined);
    assert.deepEqual(await rowsOf(chat), plain(chat.messages));
  }

  function rewrite(chat: TestChat, index: number, text: string) {
    return pool.query('UPDATE messages SET parts = $1 WHERE chat_id = $2 AND id = $3', [
      JSON.stringify([{ type: 'text', text }]),
      chat.id,
      chat.messages[index]!.id,
    ]);
  }

  /** Sends a message, and returns once its save waits for a lock that this test holds. */
  async function holdSave(chat: TestChat, text: string) {
    const holder = (await pool.connect()).on('error', () => {});
    await holder.query('BEGIN; LOCK TABLE messages IN EXCLUSIVE MODE');
    const done = chat.say(text);
    const waiting = async () =>
      (await pool.query('SELECT FROM pg_locks WHERE NOT granted')).rowCount;
    await until('the save waits', waiting);
    return { done, release: () => holder.release(true) };
  }

  async function askToRoll(text: string) {
    stack.model.answer((call) => call.toolCall('rollDice', { count: 2 }).finish());
    const chat = await chatWith([text]);
    stack.model.answer(echo);
    return chat;
  }

  async function approve(chat: TestChat) {
    await chat.addToolApprovalResponse({
      id: toolsOf(chat.reply)[0]!.approval!.id,
      approved: true,
    });
    await chat.sendMessage();
    assert.match(chat.text, /^re/);
    assert.equal(toolsOf(chat.reply)[0]!.state, 'output-available');
  }

  it('has each turn in the table when its reply ends, whatever the text holds', async () => {
    const odd = `${SECRET} \0 \\u0000 "{a,b}" \ud83d 🎲`;
    const chat = await chatWith([odd, `${SECRET} `.repeat(20_000).trim()]);
    await assertSaved(chat);
    assert.equal(chat.messages.length, 4);
    assert.equal(transcriptOf(await rowsOf(chat))[0], `user: ${odd}`);
  });

  it('prompts with the rows as the app has changed and deleted them', async () => {
    const chat = await chatWith([`${SECRET} 1`, 'two']);
    await rewrite(chat, 0, 'redacted');
    await pool.query('DELETE FROM messages WHERE id = $1', [chat.messages[2]!.id]);
    await pool.query('DELETE FROM messages WHERE id = $1', [chat.messages[1]!.id]);
    await chat.say('three');
    const expected = ['user: redacted', 'assistant: re two', 'user: three'];
    assert.deepEqual(lastPrompt(), expected);
    assert.deepEqual(transcriptOf(await rowsOf(chat)), [...expected, 'assistant: re three']);
  });

  it('replaces the rows after a regenerated reply or an edited message', async () => {
    const chat = await chatWith([SECRET, 'two']);
    stack.model.answer((call) => call.text(`${SECRET} again`).finish());
    await chat.regenerate();
    assert.equal(transcriptOf(chat.messages)[3], `assistant: ${SECRET} again`);
    await assertSaved(chat);

    await chat.sendMessage({ text: 'edited', messageId: chat.messages[0]!.id });
    assert.deepEqual(lastPrompt(), ['user: edited']);
    assert.equal(chat.messages.length, 2);
    await assertSaved(chat);
  });

  it('saves a reply that waits for an approval, and completes the same row', async () => {
    const chat = await askToRoll(SECRET);
    assert.equal(toolsOf((await rowsOf(chat))[1])[0]!.state, 'approval-requested');
    await approve(chat);
    assert.equal(chat.messages.length, 2);
    await assertSaved(chat);
  });

  it('keeps the same chat id of two tenants apart', async () => {
    const chat = await chatWith([SECRET]);
    const body = { id: chat.id, messages: [userMessage('other', chat.messages[0]!.id)] };
    const headers = { authorization: `Bearer ${stack.tenantKey}` };
    await chunksOf(await stack.fetch('/v1/ai-sdk/agents/postgres/chats', body, { headers }));
    assert.deepEqual(transcriptOf(await rowsOf(chat, 'acme')), [
      'user: other',
      'assistant: re other',
    ]);
    await assertSaved(chat);
  });

  it('takes a repeated save once, drops a late one, and keeps the order of keys', async () => {
    const { save } = postgresStorage(pool);
    const id = randomUUID();
    const turn = (turn: number) =>
      ({ tenant: 'default', chatId: id, sessionId: 's', turn }) as never;
    const part = { type: 'data-keys', data: { zebra: 1, a: 2 } };
    const messages = [
      userMessage('one'),
      { id: 'two', role: 'assistant', parts: [part] },
    ] as never[];
    const first = { messages: messages.slice(0, 1), firstChanged: 0 };
    const second = { messages, firstChanged: 1 };
    await save(first, turn(0));
    await Promise.all([save(second, turn(1)), save(second, turn(1))]);
    await save(first, turn(0));
    assert.equal(JSON.stringify(await rowsOf({ id })), JSON.stringify(messages));
  });

  it('stores the summary of a long chat, and uses it until the app changes what it covers', async () => {
    const chat = await chatWith([`${SECRET} 1`]);
    stack.model.answer((call) => call.text('long').finish({ inputTokens: 60_000 }));
    await chat.say('two');
    const isSummary = ({ system }: { system: string }) => system.includes('condense');
    stack.model.answer((call) => call.text(isSummary(call) ? `${SECRET} in short` : 'ok').finish());
    await chat.say('three');
    await chat.say('four');
    assert.match(lastPrompt()[0]!, /summary.*in short/s);
    assert.equal(stack.model.all.filter(isSummary).length, 1);
    await assertSaved(chat);

    await rewrite(chat, 0, 'redacted');
    await chat.say('five');
    assert.equal(lastPrompt()[0], 'user: redacted');
  });

  it('saves a turn once when its worker is killed during the save', async () => {
    const chat = await chatWith([SECRET]);
    const { done, release } = await holdSave(chat, `${SECRET} 2`);
    await stack.worker.kill();
    release();
    await stack.startWorker();
    await done;
    assert.equal(stack.model.all.length, 2);
    assert.equal(chat.messages.length, 4);
    await assertSaved(chat);
  });

  it('loses no turn when PostgreSQL goes down during a save', async () => {
    const patient = await chatWith([SECRET]);
    const impatient = await chatWith([SECRET], 'impatient');
    stack.model.answer(undefined);
    const givenUp = impatient.say(`${SECRET} 2`);
    const call = await stack.model.next();
    stack.model.answer(echo);
    const { done, release } = await holdSave(patient, `${SECRET} 2`);
    await postgres.crash();
    release();

    // Out of tries, Everturn keeps the turn itself, and needs no load for the next.
    echo(call);
    await givenUp;
    assert.deepEqual(await impatient.settled(), plain(impatient.messages));
    assert.equal(patient.status, 'streaming');
    const refused = stack.chat('impatient');
    await refused.say('Hello');
    assert.equal(refused.error?.message.includes('The agent failed.'), true);

    await postgres.start();
    await done;
    await assertSaved(patient);
    assert.equal((await rowsOf(impatient)).length, 2);
    await impatient.say('three');
    assert.equal(impatient.messages.length, 6);
    await assertSaved(impatient);
  });

  it('leaves no content in MongoDB, Redis or Temporal, and goes on from the table', async () => {
    // Erasing the first turn of this chat must spare the second, which the table has refused.
    const unsaved = await chatWith(['one'], 'impatient');
    await pool.query('ALTER TABLE chats ADD CONSTRAINT broken CHECK (false) NOT VALID');
    await unsaved.say('two');
    await pool.query('ALTER TABLE chats DROP CONSTRAINT broken');
    assert.equal((await rowsOf(unsaved)).length, 2);

    const waiting = await askToRoll(SECRET);
    stack.model.answer(undefined);
    const chat = stack.chat('postgres');
    const done = chat.say(SECRET);
    (await stack.model.next()).toolCall('currentTime', { timeZone: SECRET }).finish();
    const call = (await stack.model.next()).text(SECRET);
    await chat.sees(SECRET);
    assert.match(String(await placesHolding(stack, SECRET)), /MongoDB.*Redis/);
    call.finish();
    await done;

    let places: string[] = [];
    const isErased = async () => (places = await placesHolding(stack, SECRET)).length === 0;
    await until('all is erased', isErased).catch(() => assert.deepEqual(places, []));
    assert.deepEqual(await workflowsHolding(stack, SECRET), []);
    const sessionId = await sessionIdOf(chat);
    assert.deepEqual(await workflowsHolding(stack, sessionId), [sessionId]);
    const { external, messages } = await chat.history();
    assert.deepEqual({ external, messages }, { external: true, messages: [] });

    stack.model.answer(echo);
    await chat.regenerate();
    assert.deepEqual(lastPrompt(), [`user: ${SECRET}`]);
    await assertSaved(chat);
    await chat.sendMessage({ text: 'edited', messageId: chat.messages[0]!.id });
    assert.deepEqual(lastPrompt(), ['user: edited']);
    await assertSaved(chat);
    await approve(waiting);
    assert.equal(lastPrompt()[0], `user: ${SECRET}`);
    await assertSaved(waiting);
    await unsaved.say('three');
    await assertSaved(unsaved);
  });
});
