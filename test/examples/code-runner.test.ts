import assert from 'node:assert/strict';
import { packageFile } from '../../src/cli/package-files.js';
import { useBrowser } from '../page/support/browser.js';
import { assertTexts } from '../page/support/chat-page.js';
import { useStack } from '../support/stack.js';

describe('the code runner example', () => {
  const stack = useStack({
    agentsFile: packageFile('examples/code-runner/agent.ts'),
    // So that it takes its scripted model on a machine with keys too.
    env: { OPENAI_BASE_URL: '', OPENAI_API_KEY: '', ANTHROPIC_API_KEY: '' },
  });
  const newTab = useBrowser(stack);

  it('writes a script, shows it running, reads its error and fixes it', async () => {
    const tab = await newTab();
    await tab.page.goto(`${stack.url}/#key=${stack.key}`);
    await tab.send('Count the primes below 1,000');
    const { reply } = tab;
    await reply.locator('.tool-call', { hasText: /Running.*20% searched, 46 found/s }).waitFor();
    await reply.getByText('It works. There are 168 primes below 1000.').waitFor();
    await assertTexts(reply.locator('.tool-name'), ['write', 'bash', 'read', 'edit', 'bash']);
    await assertTexts(reply.locator('.command-ending'), ['Exit code 1', 'Exit code 0']);
    assert.match(await reply.getByRole('group', { name: 'stderr' }).innerText(), /cuont is not/);
  });
});
