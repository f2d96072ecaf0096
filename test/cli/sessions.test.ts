import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { asked, waitsFor } from '../scale/kit.js';
import { call, newSession, SESSIONS, submit } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { assertInert, ESCAPES, jsonLines, useUser } from './user.js';

describe('everturn sessions, under a limit on turns', () => {
  const stack = useStack({ env: { EVERTURN_TENANT_MAX_CONCURRENT_TURNS: '1' } });
  const user = useUser(stack);

  it('shows which limit a turn waits for', async () => {
    await asked(stack, 'chat', 'first');
    await stack.model.next();
    const second = await asked(stack, 'chat', 'second');
    await waitsFor(second, { kind: 'capacity', limit: 'tenant' });
    const shown = await user().reads(['sessions', 'show', second.id]);
    assert.match(shown, /^Waits for +a free slot under its tenant's limit/m);
  });
});

describe('everturn sessions', () => {
  const stack = useStack();
  const user = useUser(stack);
  const statusOf = async (id: string) => (await call(stack, `GET ${SESSIONS}/${id}`)).status;

  async function untilItIs(condition: string, id: string) {
    const row = `GET /api/v1/overview/sessions/${id}`;
    await until(condition, async () => (await call(stack, row)).body.condition === condition);
  }

  async function answered(question: string, answer: string, fields = {}) {
    const session = await newSession(stack, fields);
    await session.append(submit(question));
    (await stack.model.next()).text(answer).finish();
    await untilItIs('idle', session.id);
    return session;
  }

  async function awaitingApproval(fields = {}) {
    const session = await newSession(stack, fields);
    await session.append(submit('Pay'));
    (await stack.model.next()).toolCall('guarded', { sum: 5 }).finish();
    await untilItIs('approval', session.id);
    return session;
  }

  it('lists sessions newest first, and filters them', async () => {
    const tag = randomUUID();
    const idle = await answered('Where is my tea?', 'Here.', { tags: [tag] });
    const waiting = await awaitingApproval({ tags: [tag] });
    const list = ['sessions', 'list', '--tag', tag];
    const lines = (await user().reads(list)).trimEnd().split('\n');
    assert.equal(lines.length, 3);
    assert.match(lines[1]!, new RegExp(`^${waiting.externalId} +chat +approval for \\d`));
    assert.match(
      lines[2]!,
      new RegExp(`^${idle.externalId} +chat +idle +1 .* Where is my tea\\?$`),
    );

    const found = async (...flags: string[]) =>
      (await user().json([...list, ...flags])).map(({ id }: { id: string }) => id);
    assert.deepEqual(await found('--status', 'approval', '--since', '1h'), [waiting.id]);
    assert.deepEqual(await found('--id', idle.externalId.slice(0, 20)), [idle.id]);
    assert.deepEqual(await found('--until', '1h'), []);
    assert.deepEqual(await found('--agent', 'openai'), []);
  });

  it('lists more than a page, and says when there are more still', async () => {
    const tag = randomUUID();
    await Promise.all(Array.from({ length: 103 }, () => newSession(stack, { tags: [tag] })));
    const args = ['sessions', 'list', '--tag', tag, '--limit', '102', '--json'];
    const { stdout, stderr } = await user().does(args);
    assert.equal(new Set(JSON.parse(stdout).map(({ id }: { id: string }) => id)).size, 102);
    assert.match(stderr, /newest 102/);
  });

  it('shows what a chat is stuck on', async () => {
    const session = await newSession(stack);
    await session.append(submit('Order tea'));
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await stack.tools.next();
    const shown = await user().reads(['sessions', 'show', session.externalId]);
    assert.match(shown, /^Agent +chat, on 1 live worker$/m);
    assert.match(shown, /^Waits for +the tools order$/m);
    assert.match(shown, /^ +step \d +tool order +running .* so far$/m);
    assert.match(shown, /^> Order tea$/m);
    tool.return('done');
    (await stack.model.next()).fail(400);
    await untilItIs('failed', session.id);
    assert.match(await user().reads(['sessions', 'show', session.id]), /in the worker's log/);
  });

  it('shows the call that waits for approval', async () => {
    const { id } = await awaitingApproval();
    assert.match(await user().reads(['sessions', 'show', id]), /^To approve +guarded {"sum":5}$/m);
    const { session, pendingCalls, messages } = await user().json(['sessions', 'show', id]);
    assert.deepEqual([session.id, pendingCalls[0].input, messages.length], [id, { sum: 5 }, 2]);
  });

  it('tails the history and then each new turn, until the session is closed', async () => {
    const session = await answered('One?', 'First.');
    const tail = user().start(['sessions', 'tail', session.externalId]);
    await tail.waitFor(/First\./);
    await session.append(submit('Two?'));
    const model = (await stack.model.next()).text('Sec');
    await tail.waitFor(/Sec/);
    model.text('ond.').finish();
    await untilItIs('idle', session.id);
    await session.close();
    assert.equal(await tail.exited, 0);
    assert.equal(tail.output, '> One?\nFirst.\n> Two?\nSecond.\nThe session is closed.\n');
  });

  it('tails the records of either log, from any number on', async () => {
    const { id } = await answered('One?', 'First.');
    const tail = async (...flags: string[]) =>
      jsonLines(await user().reads(['sessions', 'tail', id, '--no-follow', ...flags]));
    const records = await tail('--json');
    assert.ok(records.some(({ data }) => data?.delta === 'First.'));
    assert.equal(records.at(-1).control, 'turn-complete');
    assert.deepEqual(await tail('--after', String(records[1].seq)), records.slice(2));
    assert.match(JSON.stringify(await tail('--in')), /One\?/);
  });

  it('exports what the API does, and never over a file', async () => {
    const session = await answered('Grüße 🍵', 'Hello.');
    const { messages } = await session.get('/export');
    assert.match(JSON.stringify(messages), /Grüße 🍵/);
    const command = ['sessions', 'export', session.externalId];
    assert.deepEqual((await user().json(command)).messages, messages);

    await user().reads([...command, '-o', 'chat.json']);
    await user().isRefused([...command, '-o', 'chat.json'], /exists already/);
    const path = user().path('chat.json');
    assert.deepEqual(JSON.parse(readFileSync(path, 'utf8')).messages, messages);
    assert.equal(statSync(path).mode & 0o777, 0o600);
  });

  it('closes those that exist, and fails for the one that does not', async () => {
    const session = await newSession(stack, { externalId: `a/b ?${randomUUID()}` });
    const args = ['sessions', 'close', 'nobody', session.externalId, '--reason', 'spam', '--json'];
    const { code, stdout } = await user().does(args);
    assert.equal(code, 1);
    assert.deepEqual(JSON.parse(stdout), [
      { id: 'nobody', result: 'failed', error: 'There is no session "nobody".' },
      { id: session.externalId, result: 'closed' },
    ]);
    assert.equal((await session.get()).closedReason, 'spam');
  });

  it('deletes only with --yes, or after a yes in a terminal', async () => {
    const [first, second] = [await newSession(stack), await newSession(stack)];
    await user().isRefused(['sessions', 'delete', first.id], /needs --yes/, { input: 'y\n' });
    for (const [typed, code, status] of [
      ['\r', 1, 200],
      ['y\r', 0, 404],
    ] as const) {
      const asking = user().inTerminal(['sessions', 'delete', first.id]);
      await asking.waitFor(/for good\? \[y\/N\]/);
      asking.stdin.write(typed);
      assert.deepEqual([await asking.exited, await statusOf(first.id)], [code, status]);
    }
    await user().reads(['sessions', 'delete', '--yes', second.externalId]);
    assert.equal(await statusOf(second.id), 404);
  });

  it('fails for a session that does not exist', async () => {
    for (const command of [['show'], ['tail'], ['export'], ['delete', '--yes']])
      await user().isRefused(['sessions', ...command, 'nobody'], /There is no session "nobody"/);
    for (const command of [['close'], ['delete', '--yes']])
      await user().isRefused(['sessions', ...command, '..'], /"\.\." is not an id/);
  });

  it("lets no escape in a session's text reach the terminal", async () => {
    const tag = randomUUID();
    const { id } = await answered(`Hi ${ESCAPES}`, ESCAPES, { tags: [tag, ESCAPES] });
    const commands = [
      ['list', '--tag', tag],
      ['show', id],
      ['tail', id, '--no-follow'],
      ['export', id],
    ];
    for (const command of commands) {
      const output = await user().reads(['sessions', ...command]);
      assertInert(output);
      assert.match(output, /\\u001b\]52/);
    }
  });
});
