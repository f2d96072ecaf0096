import assert from 'node:assert/strict';
import { chunksOf, toolsOf, transcriptOf, userMessage } from '../support/chat.js';
import { runOf, sessionIdOf } from '../support/inspect.js';
import { echo } from '../support/prompts.js';
import { startServices } from '../support/services.js';
import { useStack } from '../support/stack.js';
import { startProxy } from '../support/tcp-proxy.js';
import { lasts, until } from '../support/until.js';

const HEARTBEAT_MS = 4_000;

describe('a turn that runs ahead of Temporal', () => {
  const stack = useStack({
    services: startServices,
    env: { EVERTURN_HEARTBEAT_TIMEOUT_MS: `${HEARTBEAT_MS}`, EVERTURN_SHUTDOWN_GRACE_MS: '1' },
  });
  after(() => stack.services.stop());

  function freeze(service: 'temporal' | 'mongodb') {
    const { pid } = stack.services.process(service);
    const thaw = () => process.kill(pid!, 'SIGCONT');
    process.kill(pid!, 'SIGSTOP');
    stack.afterTest(thaw);
    return thaw;
  }

  /** An API process keeps its list of workers for a moment, and a new one has none. */
  async function replaceWorker(env = {}) {
    await stack.worker.kill('SIGTERM');
    // One that was killed stays listed for a while, and would get offers.
    await stack.mongo.collection('workers').deleteMany({});
    await stack.startWorker(env);
    await stack.restartApi();
  }

  function handedOut(activity: RegExp, ids: string[]) {
    return until(`Temporal has handed out every ${activity}`, async () => {
      const runs = await Promise.all(ids.map((id) => runOf(stack, id)));
      const pending = runs.map((run) => run?.raw.pendingActivities?.[0]);
      return pending.every((one) => one?.lastStartedTime && activity.test(one.activityType!.name!));
    });
  }

  it('is answered and stored with its tool calls, and nothing runs twice afterwards', async () => {
    const thaw = freeze('temporal');
    const chat = stack.chat();
    const done = chat.say('Order');
    (await stack.model.next()).toolCall('order', {}).finish();
    (await stack.tools.next()).return('ordered');
    (await stack.model.next()).text('Done').finish();
    await done;
    await chat.assertViewsAgree();

    thaw();
    stack.model.answer(echo);
    await chat.say('Thanks');
    const { sessionId } = (await stack.mongo
      .collection('sessions')
      .findOne({ externalId: chat.id }))!;
    await stack.fetch(`/api/v1/sessions/${sessionId}/close`, {});
    await stack.temporal.workflow.getHandle(sessionId).result();
    assert.deepEqual([stack.model.all.length, stack.tools.all.length], [3, 1]);
  });

  it('tells what it is doing, and can be stopped', async () => {
    freeze('temporal');
    const chat = stack.chat();
    const done = chat.say('Count');
    const call = (await stack.model.next()).text('One, ');
    await chat.sees('One, ');
    const status = await (await stack.fetch(`/api/v1/sessions/${chat.id}/status`)).json();
    assert.deepEqual([status.state, status.waitingFor], ['running', { kind: 'model', step: 1 }]);
    const stopped = await stack.fetch(`/v1/ai-sdk/agents/chat/chats/${chat.id}/stop`, {});
    assert.ok(stopped.ok);
    await Promise.all([call.closed, done]);
    assert.deepEqual(transcriptOf(await chat.settled()), ['user: Count', 'assistant: One, ']);
  });

  it("keeps to a provider's retry-after", async () => {
    const chat = stack.chat();
    const done = chat.say('Hi');
    const refused = await stack.model.next();
    const refusedAt = Date.now();
    refused.fail(429, { headers: { 'retry-after': '1' } });
    const again = await stack.model.next();
    assert.ok(Date.now() - refusedAt >= 990);
    again.text('Hello').finish();
    await done;
    assert.deepEqual([chat.text, stack.model.all.length], ['Hello', 2]);
  });

  it('goes on after a crash of which Temporal knows nothing, and repeats no tool', async () => {
    const thaw = freeze('temporal');
    const [writing, ordering] = [stack.chat(), stack.chat()];
    const done = [writing.say('Count')];
    (await stack.model.next()).text('One, ');
    await writing.sees('One, ');
    done.push(ordering.say('Order'));
    (await stack.model.next()).toolCall('order', {}).finish();
    await stack.tools.next();

    await stack.worker.kill();
    thaw();
    stack.model.answer((call) => call.text('two').finish());
    await stack.startWorker();
    await Promise.all(done);
    assert.deepEqual(
      [writing.text, toolsOf(ordering.reply)[0]?.state, stack.tools.all.length],
      ['One, two', 'output-error', 1],
    );
    await Promise.all([writing.assertViewsAgree(), ordering.assertViewsAgree()]);
  });

  it('adds nothing when its frozen worker wakes up after another has finished', async () => {
    await replaceWorker();
    const thaw = freeze('temporal');
    const chat = stack.chat();
    const done = chat.say('Count');
    const stale = (await stack.model.next()).text('One, ');
    await chat.sees('One, ');
    const frozen = stack.worker;
    frozen.signal('SIGSTOP');
    thaw();
    await stack.startWorker();
    (await stack.model.next()).text('two').finish();
    await done;

    stale.text('late').toolCall('order', {}).finish();
    frozen.signal('SIGCONT');
    await frozen.logged('attempt superseded');
    await frozen.kill();
    assert.deepEqual(transcriptOf(await chat.settled()), ['user: Count', 'assistant: One, two']);
    assert.equal(stack.tools.all.length, 0);
    await chat.assertViewsAgree();
  });

  it('calls the model and each tool once, whichever worker gets the activities, also when MongoDB stalls', async () => {
    const first = stack.worker;
    await stack.startWorker();
    stack.afterTest(() => first.kill('SIGTERM'));
    await stack.restartApi();
    const chats = Array.from({ length: 12 }, () => stack.chat());
    const done = chats.map((chat) => chat.say('Order'));
    await until('every chat has called the model', () => stack.model.all.length === chats.length);
    const calls = [...stack.model.all];
    const ids = await Promise.all(chats.map(sessionIdOf));
    const outlastLeases = async (activity: RegExp) => {
      await handedOut(activity, ids);
      const thaw = freeze('mongodb');
      await lasts(HEARTBEAT_MS);
      thaw();
    };
    await outlastLeases(/step/i);
    for (const call of calls) call.toolCall('order', {}).finish();
    await outlastLeases(/tool/i);
    await until('every tool runs', () => stack.tools.all.length === chats.length);
    stack.model.answer((call) => call.text('Done').finish());
    for (const call of stack.tools.all) call.return('ordered');
    await Promise.all(done);
    assert.deepEqual([stack.model.all.length, stack.tools.all.length], [24, 12]);
    for (const chat of chats) assert.equal(toolsOf(chat.reply)[0]?.output, 'ordered');
    await Promise.all(chats.map((chat) => chat.assertViewsAgree()));
  });

  it('keeps its model call and its tool from activities that begin in or just after an outage of MongoDB', async () => {
    const [temporal, mongo] = await Promise.all([
      startProxy(stack.services.temporalAddress),
      startProxy(stack.mongodbUri),
    ]);
    await replaceWorker({ TEMPORAL_ADDRESS: temporal.address, MONGODB_URI: mongo.address });
    const leader = stack.worker;
    stack.afterTest(() => leader.kill().then(mongo.close));
    // Every offer goes to the one worker, and every activity to the other.
    temporal.close();
    await stack.startWorker({ EVERTURN_MAX_HEAD_STARTS: '0' });
    const thawTemporal = freeze('temporal');
    const [writing, ordering] = [stack.chat(), stack.chat()];
    const done = [writing.say('Count')];
    const call = (await stack.model.next()).text('One, ');
    done.push(ordering.say('Order'));
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await stack.tools.next();
    const ids = await Promise.all([writing, ordering].map(sessionIdOf));
    stack.model.answer((next) => next.text('Done').finish());

    const letLeaderThrough = mongo.hold();
    const thawMongo = freeze('mongodb');
    thawTemporal();
    await handedOut(/step/i, ids);
    await lasts(HEARTBEAT_MS);
    thawMongo();
    // The leader is the last to find MongoDB again.
    await lasts(HEARTBEAT_MS / 5);
    letLeaderThrough();

    call.text('two').finish();
    tool.return('ordered');
    await Promise.all(done);
    assert.deepEqual(
      [writing.text, toolsOf(ordering.reply)[0]?.output, stack.model.all.length],
      ['One, two', 'ordered', 3],
    );
  });

  it('leaves turns beyond EVERTURN_MAX_HEAD_STARTS to Temporal', async () => {
    await replaceWorker({ EVERTURN_MAX_HEAD_STARTS: '1' });
    const thaw = freeze('temporal');
    const [ahead, behind] = [stack.chat(), stack.chat()];
    const done = ahead.say('Count');
    const call = await stack.model.next();
    const body = { id: behind.id, message: userMessage('Hi') };
    const accepted = await stack.fetch('/v1/ai-sdk/agents/chat/chats', body);
    call.text('One').finish();
    await done;
    assert.equal(stack.model.all.length, 1);

    stack.model.answer(echo);
    thaw();
    await chunksOf(accepted);
    assert.deepEqual(transcriptOf(await behind.settled()), ['user: Hi', 'assistant: re Hi']);
  });
});
