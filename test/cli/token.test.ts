import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { call, newSession, SESSIONS, submit } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { useUser } from './user.js';

describe('everturn token', () => {
  const stack = useStack();
  const user = useUser(stack);
  const mint = async (...args: string[]) => (await user().reads(['token', ...args])).trimEnd();
  const statusOf = async (path: string, credential: string) =>
    (await call(stack, `GET ${path}`, undefined, { credential })).status;

  it('prints a token for one session, whose claims reach the tools', async () => {
    const [mine, other] = [await newSession(stack), await newSession(stack)];
    const credential = await mint(mine.externalId, '--claims', '{"userId":"u1"}');
    assert.equal(await statusOf(other.path, credential), 403);
    await mine.append(submit('Order'), { credential });
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await stack.tools.next();
    assert.deepEqual(tool.claims, { userId: 'u1' });
    tool.return('done');
    (await stack.model.next()).text('Done.').finish();
  });

  it('prints one that may only read, and for how long', async () => {
    const session = await newSession(stack);
    const args = ['token', session.id, '--read-only', '--expires-in', '2d'];
    const { token: credential, scopes, expiresAt } = await user().json(args);
    assert.deepEqual(scopes, [`read:sessions:${session.id}`]);
    assert.equal(Math.round((Date.parse(expiresAt) - Date.now()) / 3_600_000), 48);
    assert.equal(await statusOf(session.path, credential), 200);
    assert.equal((await session.tryAppend(submit('Hi'), { credential })).status, 403);
  });

  it('creates the chat with --agent, and warns of one that is not there without', async () => {
    const id = randomUUID();
    assert.match((await user().does(['token', id])).stderr, /There is no session .* yet/);
    assert.equal(await statusOf(`${SESSIONS}/${id}`, await mint(id, '--agent', 'chat')), 200);
  });

  it('takes scopes in place of a session', async () => {
    assert.equal(await statusOf(SESSIONS, await mint('--scope', 'read:sessions')), 200);
    await user().isRefused(['token'], /either a session or --scope/);
    await user().isRefused(['token', '--scope', 'admin'], /"admin" is no scope/);
    await user().isRefused(['token', 'a', '--expires-in', '31d'], /30 ?d/);
  });
});
