import assert from 'node:assert/strict';
import { assertRefused, call, newSession, submit } from '../support/sessions.js';
import { until } from '../support/until.js';
import { calling, obey } from '../waits/kit.js';
import { asked, finishes, useScaleStack, waitsFor } from './kit.js';

const DAY_MS = 86_400_000;

describe('retention', () => {
  const stack = useScaleStack();

  async function age(days: number, ...sessions: { id: string }[]) {
    const then = new Date(Date.now() - days * DAY_MS);
    const filter = { sessionId: { $in: sessions.map(({ id }) => id) } };
    await stack.mongo.collection('sessions').updateMany(filter, { $set: { updatedAt: then } });
    await stack.mongo.collection('inputs').updateMany(filter, { $set: { createdAt: then } });
  }

  it('deletes old sessions of every tenant whole, and keeps those that are young or in use', async () => {
    stack.model.answer(obey);
    const answered = async (agent: string, text: string, credential?: string) => {
      const session = await asked(stack, agent, text, credential);
      await finishes(session);
      return session;
    };
    const [plain, ofTenant, parent, unapproved, closed, young, scheduled] = await Promise.all([
      answered('support', 'Hi'),
      answered('support', 'Hi', stack.tenantKey),
      answered('solo', calling(['again', { prompt: 'inner' }])),
      answered('support', calling(['pay'])),
      answered('support', 'Hi'),
      answered('support', 'Hi'),
      answered('support', 'Hi'),
    ]);
    await closed.close();
    await finishes(closed, 2);
    const schedule = { text: 'Report', every: '7d' };
    assert.equal((await call(stack, `POST ${scheduled.path}/schedules`, schedule)).status, 201);
    const napping = await asked(stack, 'support', calling(['nap', { span: '60d' }]));
    await waitsFor(napping, { kind: 'waits' });
    // More than one batch of sessions that stay, all of one age, stand ahead of those that go.
    const sessions = stack.mongo.collection('sessions');
    const model = await sessions.findOne({
      sessionId: (await newSession(stack, { taskIdentifier: 'support' })).id,
    });
    const alarmed = Array.from({ length: 250 }, (_, n) => ({
      ...model,
      _id: undefined,
      sessionId: `session_alarmed${n}`,
      externalId: `alarmed-${n}`,
      updatedAt: new Date(0),
      alarmAt: new Date(Date.now() + DAY_MS),
    }));
    await sessions.insertMany(alarmed as never);
    const child = (await sessions.findOne({ 'parent.sessionId': parent.id }))!;

    const old = [plain, ofTenant, parent, unapproved, closed];
    await age(31, ...old, scheduled, napping);
    await age(29, young);
    const worker = await stack.startWorker({ EVERTURN_SESSION_RETENTION_DAYS: '30' });
    assert.equal((await worker.logged('deleted sessions past their retention')).removed, 5);

    const gone = { sessionId: { $in: [...old.map(({ id }) => id), child.sessionId] } };
    for (const name of ['inputs', 'messages', 'segments', 'waits'])
      await until(
        `no ${name} are left`,
        async () => !(await stack.mongo.collection(name).findOne(gone)),
      );
    assertRefused(await call(stack, `GET ${plain.path}`), '404 session_not_found');
    assertRefused(await plain.tryAppend(submit('Still there?')), '404 session_not_found');
    assert.equal(await sessions.countDocuments({ alarmAt: { $gt: new Date() } }), 250);
    assert.equal((await napping.get('/status')).waitingFor.kind, 'waits');
    for (const kept of [young, scheduled]) {
      await kept.append(submit('Again'));
      await finishes(kept, 2);
    }
  });
});
