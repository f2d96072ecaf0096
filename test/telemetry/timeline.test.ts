import assert from 'node:assert/strict';
import type { TestChat } from '../support/chat.js';
import { sessionIdOf } from '../support/inspect.js';
import { assertRefused, call, mint, SESSIONS } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { AGENTS, barsOf, get, turnWhen, turnWith } from './kit.js';

describe('what turns have done', () => {
  const stack = useStack({ agentsFile: AGENTS });
  const answerAll = (text = 'Hello') => stack.model.answer((model) => model.text(text).finish());

  async function requestOf(chat: TestChat, span = -1) {
    const { turn, spans } = await turnWhen(stack, chat, (one) => one.spans.at(span)?.hasRequest);
    return (await get(stack, chat, `turns/${turn}/requests/${spans.at(span)!.id}`)).body;
  }

  const recordsOf = (name: string, sessionId: string) =>
    stack.mongo.collection(name).find({ sessionId }).toArray();

  describe('the timeline', () => {
    it('shows each try of each step and tool, with its times, tokens and error', async () => {
      const chat = stack.chat();
      const done = chat.say('Where is it?');
      (await stack.model.next()).fail(503, { message: 'Overloaded' });
      const second = await stack.model.next();
      second.toolCall('lookup', {}, 'call.1').finish({ inputTokens: 10, outputTokens: 2 });
      (await stack.tools.next()).throw('Busy \0 now', { kind: 'retryable' });
      const tool = await stack.tools.next();
      const tries = ['model main 1.1 failed', 'model main 1.2 ok', 'tool lookup 1.1 failed'];
      const running = await turnWith(stack, chat, [...tries, 'tool lookup 1.2 running']);
      assert.deepEqual([running.status, running.endedAt], ['running', null]);

      tool.return('here');
      (await stack.model.next()).text('Here.').finish({ inputTokens: 20, outputTokens: 3 });
      await done;
      const turn = await turnWith(stack, chat, [
        ...tries,
        'tool lookup 1.2 ok',
        'model main 2.1 ok',
      ]);
      const [refused, asked, busy, , last] = turn.spans;
      assert.deepEqual(
        [turn.status, turn.kind, turn.messageId, turn.usage.inputTokens, turn.traceId],
        ['completed', 'message', chat.reply!.id, 30, undefined],
      );
      assert.match(refused!.error!, /Overloaded/);
      assert.deepEqual([busy!.error, busy!.toolCallId], ['Busy \0 now', 'call.1']);
      assert.deepEqual([asked!.usage!.outputTokens, asked!.firstTextAt], [2, undefined]);
      const times = [turn.receivedAt, turn.startedAt, busy!.endedAt, last!.startedAt];
      times.push(last!.firstTextAt!, turn.firstTextAt, turn.endedAt);
      assert.deepEqual(times, times.filter(Boolean).sort());
    });

    it('tells queued, stopped and failed turns apart, and pages back', async () => {
      const chat = stack.chat();
      const first = chat.say('One');
      (await stack.model.next()).text('Well');
      await chat.sees('Well');
      const second = stack.chat('chat', chat.id).say('Two');
      await turnWhen(stack, chat, ({ status }) => status === 'queued');
      await chat.pressStop({ messageId: chat.reply!.id });
      (await stack.model.next()).fail(400);
      await Promise.all([first, second]);
      const failed = await turnWith(stack, chat, ['model main 1.1 failed']);
      assert.deepEqual([failed.status, failed.error!.code], ['failed', 'request_rejected']);

      const { nextCursor } = (await get(stack, chat, 'timeline?limit=1')).body;
      const older = (await get(stack, chat, `timeline?limit=1&before=${nextCursor}`)).body;
      assert.deepEqual(
        [older.turns.map(barsOf), older.turns[0].status, older.nextCursor],
        [[['model main 1.1 stopped']], 'stopped', undefined],
      );
      answerAll();
      await chat.regenerate();
      await turnWhen(stack, chat, ({ kind }) => kind === 'regenerate');
    });

    it('shows a sub-agent and a stopped wait as one bar each', async () => {
      const chat = stack.chat('boss');
      const done = chat.say('Delegate');
      (await stack.model.next()).toolCall('helper', { prompt: 'Help' }).finish();
      (await stack.model.next()).text('Helped').finish();
      (await stack.model.next()).toolCall('sleep', { ms: 3_600_000 }).finish();
      const bars = ['model boss 1.1 ok', 'tool helper 1.1 ok', 'wait helper 1.1 ok'];
      bars.push('model boss 2.1 ok', 'tool sleep 2.1 ok');
      await turnWith(stack, chat, [...bars, 'wait sleep 2.1 running']);
      await chat.pressStop();
      await done;
      const { spans, endedAt } = await turnWith(stack, chat, [...bars, 'wait sleep 2.1 stopped']);
      assert.equal(spans.at(-1)!.endedAt, endedAt);
      const child = await call(stack, `GET ${SESSIONS}/${spans[2]!.childId}/timeline`);
      assert.deepEqual(barsOf(child.body.turns[0]), ['model helper 1.1 ok']);
    });

    it('shows a command that outlasts its first activity as one bar', async () => {
      const chat = stack.chat('box');
      const done = chat.say('Run');
      (await stack.model.next()).toolCall('bash', { command: 'sleep 2' }).finish();
      answerAll();
      await done;
      const bars = ['model box 1.1 ok', 'tool bash 1.1 ok', 'model box 2.1 ok'];
      const { startedAt, endedAt } = (await turnWith(stack, chat, bars)).spans[1]!;
      assert.ok(Date.parse(endedAt!) - Date.parse(startedAt) >= 2000);
    });

    it("shows a summary's model call, whose text is not the reply's first", async () => {
      const chat = stack.chat('compacting');
      stack.model.answer((model) => model.text('word '.repeat(200)).finish({ inputTokens: 50 }));
      await chat.say('One');
      await chat.say('Two');
      const bar = 'model compacting 1.1 ok';
      const { spans } = await turnWith(stack, chat, [bar, bar]);
      assert.deepEqual(
        spans.map(({ firstTextAt }) => !!firstTextAt),
        [false, true],
      );
      assert.match((await requestOf(chat, 0)).prompt[0].content, /You condense/);
    });

    it('shows a turn of an earlier release with what is known of it', async () => {
      const chat = stack.chat();
      stack.model.answer((model) => model.text('Hi').finish({ inputTokens: 7 }));
      await chat.say('Hi');
      await requestOf(chat);
      const mine = { sessionId: await sessionIdOf(chat) };
      await stack.mongo.collection('spans').deleteMany(mine);
      const $unset = { endedAt: 1, firstTextAt: 1 };
      await stack.mongo.collection('inputs').updateMany(mine, { $unset });
      const [turn] = (await get(stack, chat, 'timeline')).body.turns;
      assert.deepEqual(
        [turn.status, turn.usage.inputTokens, turn.endedAt, turn.spans],
        ['completed', 7, null, []],
      );
    });

    it("is for the secret key of the session's tenant alone", async () => {
      const chat = stack.chat();
      answerAll();
      await chat.say('Hi');
      const { spans } = await turnWhen(stack, chat, (turn) => turn.spans[0]?.hasRequest);
      const token = await mint(stack, ['read:sessions', 'write:sessions']);
      for (const path of ['timeline', `turns/0/requests/${spans[0]!.id}`]) {
        assertRefused(await get(stack, chat, path, { credential: token }), '403 forbidden');
        assert.equal((await get(stack, chat, path, { credential: stack.tenantKey })).status, 404);
      }
      assertRefused(await get(stack, chat, 'turns/x/requests/y'), '400 invalid_request', /^turn/);
      assertRefused(await get(stack, chat, 'turns/0/requests/y'), '404 not_found');
    });
  });

  describe('across workers', () => {
    it("shows a dead worker's call as lost, and keeps no request where that is turned off", async () => {
      const chat = stack.chat();
      const done = chat.say('Hi');
      await stack.model.next();
      await requestOf(chat);
      await stack.worker.kill();
      answerAll();
      await stack.startWorker({ EVERTURN_REQUEST_RETENTION_MS: '0' });
      await done;
      await stack.worker.kill('SIGTERM');
      await stack.startWorker();
      const { spans } = await turnWith(stack, chat, ['model main 1.1 lost', 'model main 1.2 ok']);
      assert.deepEqual([spans[0]!.endedAt, spans[1]!.hasRequest], [null, undefined]);
    });
  });

  describe("a model's request", () => {
    it("is kept as it was sent, less headers, keys and files' bytes", async () => {
      const chat = stack.chat('tuned');
      answerAll();
      const text = `\0 "é" ${'😀'.repeat(100_000)}`;
      const file = { type: 'file', mediaType: 'image/png', url: 'data:image/png;base64,AAAA' };
      await chat.sendMessage({ text, files: [file as never] });
      const { provider, model, prompt, tools, settings } = await requestOf(chat);
      assert.deepEqual([provider, model], ['scripted.chat', 'tuned']);
      assert.deepEqual(prompt, [
        { role: 'system', content: 'Help with orders.' },
        {
          role: 'user',
          content: [
            { type: 'file', mediaType: 'image/png', data: '[3 bytes]' },
            { type: 'text', text },
          ],
        },
      ]);
      assert.deepEqual(
        tools.map(({ name }) => name),
        stack.model.all[0]!.toolNames,
      );
      assert.deepEqual(settings, {
        temperature: 0.25,
        toolChoice: { type: 'auto' },
        providerOptions: { other: { 'a.b': 1, mcpServers: [{ authorizationToken: '[hidden]' }] } },
      });
    });

    it('adds only what is new, also when the instructions change with each step', async () => {
      const chat = stack.chat('clocked');
      const steps = 12;
      stack.tools.answer((tool) => tool.return('x'.repeat(10_000)));
      stack.model.answer((model) => {
        if (stack.model.all.length <= steps) model.toolCall('order', {}).finish();
        else model.text('Done').finish();
      });
      await chat.say('Go');
      await turnWhen(stack, chat, ({ spans }) => spans.filter((s) => s.hasRequest).length > steps);
      assert.equal((await requestOf(chat)).prompt.length, 2 + 2 * steps);
      assert.equal((await requestOf(chat, 2)).prompt.length, 4);
      const parts = await recordsOf('requestParts', await sessionIdOf(chat));
      // Once, or twice if a new period has begun meanwhile.
      const results = parts.filter(({ bytes }) => bytes?.length() > 10_000);
      assert.equal(
        new Set(results.map((part) => `${part.expireAt}${part.bytes}`)).size,
        results.length,
      );
      assert.ok(results.length >= steps && results.length < 2 * steps);
    });

    it('is not shown after its time, and goes with its session', async () => {
      const chat = stack.chat();
      answerAll();
      await chat.say('Hi');
      await requestOf(chat);
      const sessionId = await sessionIdOf(chat);
      for (const { expireAt } of await recordsOf('requestParts', sessionId)) {
        const days = (expireAt - Date.now()) / 86_400_000;
        assert.ok(days > 2.99 && days <= 4, `${days} days`);
      }
      const indexes = await stack.mongo.collection('requestParts').indexes();
      assert.equal(indexes.find(({ key }) => key.expireAt)!.expireAfterSeconds, 0);
      const $set = { 'request.until': new Date() };
      await stack.mongo.collection('spans').updateMany({ sessionId }, { $set });
      const { spans } = await turnWhen(stack, chat, (turn) => !turn.spans[0]!.hasRequest);
      assertRefused(await get(stack, chat, `turns/0/requests/${spans[0]!.id}`), '404 not_found');

      await call(stack, `DELETE ${SESSIONS}/${sessionId}`);
      for (const name of ['spans', 'requestParts'])
        assert.deepEqual(await recordsOf(name, sessionId), []);
    });

    it('is never stored for an agent that keeps no content, and neither is an error', async () => {
      const chat = stack.chat('forgetful');
      const done = chat.say('Private');
      (await stack.model.next()).fail(503, { message: 'Private' });
      answerAll();
      await done;
      await turnWith(stack, chat, ['model forgetful 1.1 failed', 'model forgetful 1.2 ok']);
      const sessionId = await sessionIdOf(chat);
      assert.doesNotMatch(JSON.stringify(await recordsOf('spans', sessionId)), /Private|request/);
      assert.deepEqual(await recordsOf('requestParts', sessionId), []);
    });
  });

  describe('the sums', () => {
    const statsOf = async (query: string, credential = stack.key) =>
      (await call(stack, `GET /api/v1/stats?${query}`, undefined, { credential })).body;

    it('count each turn once, by agent and tenant, also when its activity runs again', async () => {
      const chat = stack.chat('counted');
      stack.model.answer((model) => model.text('Hi').finish({ inputTokens: 5, outputTokens: 2 }));
      await chat.say('One');
      const turn = await turnWhen(stack, chat, ({ endedAt }) => endedAt);
      const sessionId = await sessionIdOf(chat);
      // A run that has lost its place goes over the finished turn again.
      await stack.temporal.workflow.start('everturnSession', {
        workflowId: sessionId,
        workflowIdConflictPolicy: 'TERMINATE_EXISTING',
        taskQueue: stack.name,
        args: [
          {
            tenant: 'default',
            sessionId,
            nextTurn: 0,
            turnCount: 1,
            heartbeatTimeoutMs: 5000,
            maxRunEvents: 1000,
          },
        ],
      });
      stack.model.answer((model) => model.fail(400));
      await chat.say('Two');
      await until('the failure counts', async () => (await statsOf('agent=counted')).total.failed);

      const firstTextMs = Date.parse(turn.firstTextAt!) - Date.parse(turn.receivedAt);
      for (const [period, length] of Object.entries({ '1h': 60, '24h': 48, '7d': 56, '30d': 30 })) {
        const { total, buckets } = await until(`${period} has it`, async () => {
          const stats = await statsOf(`agent=counted&period=${period}`);
          return stats.total.failed && stats;
        });
        const { firstTextMs: estimate, ...counts } = total;
        assert.deepEqual(counts, { turns: 2, failed: 1, inputTokens: 5, outputTokens: 2 });
        assert.ok(Math.abs(estimate.p50 - firstTextMs) <= firstTextMs * 0.05 + 1);
        assert.equal(buckets.length, length);
        assert.equal(buckets.at(-1).turns + buckets.at(-2).turns, 2);
      }
      assert.deepEqual((await statsOf('', stack.tenantKey)).total, {
        turns: 0,
        failed: 0,
        inputTokens: 0,
        outputTokens: 0,
        firstTextMs: null,
      });
      assertRefused(await call(stack, 'GET /api/v1/stats?period=1y'), '400 invalid_request');
    });
  });
});
