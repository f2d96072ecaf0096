import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { useStack } from '../support/stack.js';
import { METRICS_TOKEN, scrape, valueIn } from './kit.js';
import { useReceiver } from './receiver.js';

const command = fileURLToPath(new URL('app.js', import.meta.url));

describe("telemetry in an app's own process", () => {
  const env = { EVERTURN_METRICS_TOKEN: METRICS_TOKEN, EVERTURN_WORKER_PORT: '0' };
  const receiver = useReceiver(env);
  const stack = useStack({ command, env });

  async function chatWithTool() {
    const chat = stack.chat();
    const done = chat.say('Hi');
    (await stack.model.next()).toolCall('query', {}).finish();
    (await stack.model.next()).text('Hello').finish();
    await done;
    return chat;
  }

  it('exports traces and serves metrics when the app has no SDK', async () => {
    await receiver.trace(await chatWithTool(), [
      'POST /v1/ai-sdk/agents/:agent/chats',
      '  invoke_agent chat',
      '    chat main',
      '    chat main',
      '    execute_tool query',
    ]);
    const { url } = await stack.worker.logged('worker listening');
    assert.equal(valueIn(await scrape(url), 'everturn_turns_total', { agent: 'chat' }), 1);
    const route = 'POST /v1/ai-sdk/agents/:agent/chats';
    assert.equal(valueIn(await scrape(stack.url), 'everturn_http_requests_total', { route }), 1);
  });

  it("goes through the app's SDK, once, below the app's span and above its tools'", async () => {
    await stack.worker.kill();
    const own = { APP_SDK: '1' };
    [stack.api] = await Promise.all([stack.startApi({ env: own }), stack.startWorker(own)]);
    const chat = await chatWithTool();
    const { spans } = await receiver.trace(chat, [
      'request to the app',
      '  POST /v1/ai-sdk/agents/:agent/chats',
      '    chat main',
      '    chat main',
      '    execute_tool query',
      '      SELECT orders',
      '    invoke_agent chat',
    ]);
    assert.deepEqual([...new Set(spans.map(({ resource }) => resource['service.name']))], ['shop']);
    assert.equal(receiver.of(chat).length, spans.length - 1);
    assert.equal(spans.filter(({ kind }) => kind === 'server').length, 1);
  });
});
