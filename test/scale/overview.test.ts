import assert from 'node:assert/strict';
import { assertRefused, call, mint, newSession, submit } from '../support/sessions.js';
import { startProxy } from '../support/tcp-proxy.js';
import { calling, obey } from '../waits/kit.js';
import { asked, finishes, useScaleStack } from './kit.js';

const LIST = 'GET /api/v1/overview/sessions';
const MANY = 100_000;

describe("the operator's list of sessions", () => {
  const stack = useScaleStack();
  const page = async (query: string, credential?: string) => {
    const { status, body } = await call(stack, `${LIST}?${query}`, undefined, { credential });
    assert.equal(status, 200, JSON.stringify(body));
    return body;
  };
  const idsOf = async (query: string, credential?: string) =>
    (await page(query, credential)).data.map(({ id }) => id);

  it('gives each session one condition, which follows its turns', async () => {
    stack.model.answer((model) => {
      const { text } = model.messages.at(-1)!;
      if (text !== 'hang') return text === 'fail' ? model.fail(400) : obey(model);
    });
    const [idle, approval, failed, closed, busy] = await Promise.all(
      ['Hi', calling(['pay']), 'fail', 'Bye', 'hang'].map((text) => asked(stack, 'support', text)),
    );
    await Promise.all([idle, approval, failed, closed].map((session) => finishes(session!)));
    await closed!.close();
    for (const [condition, session] of Object.entries({ idle, approval, failed, closed, busy })) {
      assert.deepEqual(await idsOf(`condition=${condition}`), [session!.id], condition);
      const { body } = await call(stack, `${LIST}/${session!.externalId}`);
      assert.equal(body.condition, condition);
      assert.equal(body.since === null, ['idle', 'closed'].includes(condition));
    }
    await failed!.append(submit('Again'));
    await finishes(failed!, 2);
    assert.deepEqual(await idsOf('condition=failed'), []);
    await busy!.close();
  });

  it('calls a session busy until it holds what its turn has come to', async () => {
    const mongo = await startProxy(stack.mongodbUri);
    await stack.worker.kill('SIGTERM');
    await stack.startWorker({ MONGODB_URI: mongo.address });
    stack.afterTest(async () => {
      await stack.worker.kill('SIGTERM');
      mongo.close();
      await stack.startWorker();
    });
    stack.model.answer(obey);
    const storing = mongo.delay((data) => data.includes('insert') && data.includes('position'));
    const session = await asked(stack, 'support', calling(['pay']));
    const listedAs = async (condition: string) =>
      (await idsOf(`condition=${condition}&id=${session.id}`)).length === 1;
    const pass = await storing;
    const turn = await stack.mongo.collection('inputs').findOne({ sessionId: session.id });
    const meanwhile = [turn!.outcome.status, await listedAs('busy'), await listedAs('idle')];
    pass();
    assert.deepEqual(meanwhile, ['completed', true, false]);
    await finishes(session);
    assert.ok(await listedAs('approval'));
  });

  it("takes filters as text, and shows nothing to another tenant or a session's token", async () => {
    const fields = { taskIdentifier: 'billing', externalId: 'a.*(b/1', tags: ['$ne', 'é "x"'] };
    const { id } = await newSession(stack, fields);
    await newSession(stack, { taskIdentifier: 'billing', externalId: 'axb' });
    for (const query of ['id=a.*(', `id=${id}`, 'tag=$ne', `tag=${encodeURIComponent('é "x"')}`])
      assert.deepEqual(await idsOf(query), [id], query);
    assert.deepEqual(await idsOf('agent=billing', stack.tenantKey), []);
    const credential = await mint(stack, [`read:sessions:${id}`]);
    assert.equal((await call(stack, LIST, undefined, { credential })).status, 403);
    assertRefused(await call(stack, `${LIST}?condition=stuck`), '400 invalid_request', /condition/);
    assertRefused(await call(stack, `${LIST}?cursor=x`), '400 invalid_request', /cursor/);
  });

  it('reads little more than a page of 100,000 sessions, whatever the filter', async function () {
    this.timeout(600_000);
    const credential = stack.tenantKey;
    const { id } = await newSession(stack, { taskIdentifier: 'support' }, { credential });
    const sessions = stack.mongo.collection('sessions');
    const model = (await sessions.findOne({ sessionId: id }, { projection: { _id: 0 } }))!;
    const start = Date.UTC(2020, 0);
    const at = (n: number) => new Date(start + n * 1000);
    // What a filter looks for is rare and old, so a walk from the newest would read everything.
    const rare = (n: number) =>
      [
        { agentId: 'billing' },
        { tagsJson: ['"vip"'] },
        { failedAt: at(n) },
        { pendingSince: at(n) },
        { closedAt: at(n) },
        { expiresAt: at(n) },
      ][n < 360 ? n % 6 : -1];
    await sessions.insertMany(
      Array.from({ length: MANY }, (_, n) => ({
        ...model,
        sessionId: `session_${String(n).padStart(8, '0')}`,
        externalId: `chat-${n}`,
        createdAt: at(n),
        ...rare(n),
      })),
    );

    const profile = stack.mongo.collection('system.profile');
    const expected = {
      '': 50,
      'agent=billing': 50,
      'tag=vip': 50,
      'condition=failed': 50,
      'condition=approval': 50,
      'condition=closed': 50,
      'condition=expired': 50,
      'condition=idle': 50,
      'condition=busy': 0,
      'id=chat-777': 50,
      'id=chat-': 50,
      'id=nobody': 0,
      'id=session_00000007': 1,
      [`to=${at(9).toISOString()}`]: 10,
      [`cursor=${at(500).getTime()}.session_00000500`]: 50,
      'agent=support&condition=failed': 50,
    };
    for (const [query, count] of Object.entries(expected)) {
      await stack.mongo.command({
        profile: 2,
        filter: { ns: sessions.namespace, 'command.filter.tenant': 'acme' },
      });
      assert.equal((await idsOf(query, credential)).length, count, query);
      await stack.mongo.command({ profile: 0 });
      const reads = await profile.find({ 'command.filter.tenant': 'acme' }).toArray();
      await profile.drop();
      assert.ok(reads.length > 0);
      const examined = reads.reduce((sum, one) => sum + one.keysExamined + one.docsExamined, 0);
      assert.ok(examined < 2_000, `"${query}" examined ${examined}`);
    }

    const first = await page('agent=billing', credential);
    const rest = await page(`agent=billing&cursor=${first.nextCursor}`, credential);
    const ids = new Set([...first.data, ...rest.data].map(({ id }) => id));
    assert.deepEqual([ids.size, rest.nextCursor], [60, undefined]);
  });
});
