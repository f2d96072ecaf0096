import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { packageFile } from '../../src/cli/package-files.js';
import { printedEndpoint } from '../setup/support/chat.js';
import { Sandbox } from '../setup/support/sandbox.js';
import { TestChat } from '../support/chat.js';
import { useStack } from '../support/stack.js';

describe('the example of agents from JSON', () => {
  // Only for its services and its scripted provider.
  const stack = useStack();

  it('runs under `everturn dev`, with a model from a .env file in UTF-16', async () => {
    const box = new Sandbox();
    stack.afterTest(() => box.dispose());
    const { temporalAddress, mongodbUri, redisUrl } = stack.services;
    const name = `dev-${randomUUID().slice(0, 8)}`;
    const variables = `\ufeffOPENAI_BASE_URL=${stack.provider.url}\r\nOPENAI_API_KEY=a-key\r\n`;
    box.write('.env', Buffer.from(variables, 'utf16le'));
    const dev = box.everturn(
      ['dev', '--port', '0', '--agents', packageFile('examples/json-agents/agents.json')],
      {
        TEMPORAL_ADDRESS: temporalAddress,
        MONGODB_URI: new URL(name, mongodbUri).href,
        REDIS_URL: redisUrl,
        EVERTURN_TASK_QUEUE: name,
      },
    );
    const { origin: url, key } = await printedEndpoint(dev);
    const chat = new TestChat({ url, key, agent: 'host', id: 'game' });
    const done = chat.say('Roll');
    (await stack.model.next()).toolCall('rollDice', { count: 2 }).finish();
    const step = (await stack.model.next()).text('Rolled').finish();
    await done;
    const { rolls } = JSON.parse(step.messages.at(-1)!.toolResults[0]!.text);
    assert.deepEqual([chat.text, rolls.length], ['Rolled', 2]);
    assert.doesNotMatch(dev.output, /WARN/);
  });
});
