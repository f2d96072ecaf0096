import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { NativeConnection, Worker } from '@temporalio/worker';
import { post } from '../control/kit.js';
import { chunksOf } from '../support/chat.js';
import { useQuietRuntime } from '../support/quiet-runtime.js';
import { assertRefused, call } from '../support/sessions.js';
import { until } from '../support/until.js';
import {
  calling,
  historyOf,
  lastText,
  resultsOf,
  sessionOf,
  shownWaits,
  useWaitsStack,
  waiting,
} from './kit.js';

const sealed = (payload) =>
  Buffer.from(payload.data ?? '').includes('secret')
    ? { ...payload, metadata: { encoding: Buffer.from('binary/encrypted') } }
    : payload;

describe("the app's own workflows as tools", () => {
  const stack = useWaitsStack();
  useQuietRuntime();
  let stop: () => Promise<void>;

  before(async () => {
    const connection = await NativeConnection.connect({ address: stack.services.temporalAddress });
    const worker = await Worker.create({
      connection,
      dataConverter: {
        payloadCodecs: [
          {
            encode: async (payloads) => payloads.map(sealed),
            decode: async (payloads) => payloads,
          },
        ],
      },
      taskQueue: `${stack.name}-app`,
      workflowsPath: fileURLToPath(new URL('app-workflows.ts', import.meta.url)),
    });
    const running = worker.run();
    stop = async () => {
      worker.shutdown();
      await running;
      await connection.close();
    };
  });
  after(() => stop());

  async function held() {
    const waited = await waiting(stack, 'waiter', ['ship', { item: 'tea', held: true }]);
    const child = stack.temporal.workflow.getHandle(`${shownWaits(waited.chat.reply)[0].id}-0`);
    await until('it has started', () => child.describe().catch(() => false));
    return { ...waited, child };
  }

  it('give their result, their failure or their timeout', async () => {
    const chat = stack.chat('waiter');
    await chat.say(calling(['ship', { item: 'tea' }], ['ship'], ['shipFast', { held: true }]));
    const [result, failure, timeout] = resultsOf(chat.reply);
    assert.deepEqual(result, { shipped: 'tea' });
    assert.match(failure, /Nothing to ship/);
    assert.match(timeout, /Timed out/);
    await chat.assertViewsAgree();
  });

  it('are cancelled by a stop, and cannot be woken', async () => {
    const { chat, done, child, wake } = await held();
    assertRefused(await wake(), '409 not_waiting');
    await chat.pressStop();
    await done;
    await until('it ends', async () => (await child.describe()).status.name === 'CANCELLED');
  });

  it('are cancelled when their chat is closed and then deleted', async () => {
    const { chat, child } = await held();
    await call(stack, `POST ${sessionOf(chat)}/close`, {});
    await call(stack, `DELETE ${sessionOf(chat)}`);
    await until('it ends', async () => (await child.describe()).status.name === 'CANCELLED');
  });

  it('give an error for a result that a codec has encoded', async () => {
    const chat = stack.chat('waiter');
    await chat.say(calling(['ship', { item: 'secret' }]));
    assert.match(chat.text, /has completed, but its result is encoded/);
  });

  it('go on in the background', async () => {
    const { chat, done, child } = await held();
    await chunksOf(await post(stack, 'waiter', chat, 'Hello?'));
    await done;
    await child.signal('go');
    assert.match(lastText(await historyOf(chat, 6)), /\{"shipped":"tea"\}$/);
  });
});
