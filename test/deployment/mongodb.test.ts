import assert from 'node:assert/strict';
import { userMessage } from '../support/chat.js';
import { sessionIdOf } from '../support/inspect.js';
import { echo } from '../support/prompts.js';
import { until } from '../support/until.js';
import {
  assertAnswered,
  assertChatsOutlast,
  deliver,
  untilReady,
  useInstallation,
} from './support/chats.js';
import { startReplicaSet } from './support/replica-set.js';
import { useServers } from './support/servers.js';
import { assertEachComplains } from './support/waiting.js';

const SEND = '/v1/ai-sdk/agents/chat/chats';

describe('on a MongoDB replica set', () => {
  const env: NodeJS.ProcessEnv = {};
  let set: Awaited<ReturnType<typeof startReplicaSet>>;
  useServers(async (servers) => {
    set = await startReplicaSet(servers);
    // Options that would void the guarantees, were they heeded.
    env.MONGODB_URI = `${set.uri}&w=1&journal=false&readPreference=secondary&readConcernLevel=local`;
  });
  const stack = useInstallation(env);

  it('says what is wrong with the URI', async () => {
    await assertEachComplains(stack, (MONGODB_URI) => ({ MONGODB_URI }), [
      [set.uri.replace('//', '//nobody:hunter2@'), /Authentication failed/],
      [set.uri.replace('=set', '=other'), /replicaSet/],
    ]);
  });

  it('a write that the primary refuses once is repeated, and the caller never knows', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    await chat.say('one');
    const primary = await set.primary();
    const failInserts = (mode: unknown) =>
      primary.ask({
        configureFailPoint: 'failCommand',
        mode,
        data: { failCommands: ['insert'], namespace: 'everturn.inputs', closeConnection: true },
      });
    const before = await failInserts({ times: 1 });
    await chat.say('two');
    assert.equal((await failInserts('off')).count, before.count + 1);
    assert.equal(chat.error, undefined);
    await assertAnswered(chat, ['one', 'two']);
  });

  it('chats lose nothing when the primary steps down', async () => {
    const old = await set.primary();
    await assertChatsOutlast(stack, {
      strike: () => old.ask({ replSetStepDown: 20, secondaryCatchUpPeriodSecs: 15 }),
    });
    assert.notEqual(await set.primary(), old);
  });

  it('chats lose nothing when the primary is killed', async () => {
    const old = await set.primary();
    await assertChatsOutlast(stack, { strike: () => old.service.kill('SIGKILL') });
    await old.service.start();
  });

  it('a message that only the primary has is not acknowledged, however often it is sent', async () => {
    stack.model.answer(echo);
    const chat = stack.chat();
    await chat.say('one');
    const sessionId = await sessionIdOf(chat);
    const old = await set.primary();
    const others = set.members.filter((member) => member !== old);
    const stopCopying = (mode: string) =>
      Promise.all(
        others.map((member) => member.ask({ configureFailPoint: 'stopReplProducer', mode })),
      );
    const inputsOn = (member: typeof old) =>
      member.use((client) =>
        client.db('everturn').collection('inputs').countDocuments({ sessionId }),
      );

    await stopCopying('alwaysOn');
    const body = { id: chat.id, message: userMessage('two') };
    const first = stack.fetch(SEND, body);
    await until('the primary has it', async () => (await inputsOn(old)) === 2);
    const repeated = await stack.fetch(SEND, body);
    await old.service.kill('SIGKILL');
    assert.deepEqual([(await first).status, repeated.status], [503, 503]);

    await stopCopying('off');
    assert.equal(await inputsOn(await set.primary()), 1);
    await untilReady(stack);
    await deliver(stack, chat, 'two');
    await assertAnswered(chat, ['one', 'two']);
  });
});
