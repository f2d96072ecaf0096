import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { Everturn } from '../../src/sdk/client/index.js';
import { UNTIL_GO, useSandboxStack } from '../sandbox/kit.js';
import { userMessage } from '../support/chat.js';
import { until } from '../support/until.js';
import { useBrowser } from './support/browser.js';
import { assertTexts } from './support/chat-page.js';

const PREVIEWED = `<link rel="icon" href="data:,"><body><script>
  try { document.body.append('Read ' + localStorage.getItem('everturn.key')); }
  catch (error) { document.body.append(error.name); }
</script>`;
const SERVER = `require('http').createServer((req, res) =>
  res.setHeader('content-type', 'text/html').end(${JSON.stringify(PREVIEWED)})).listen(8000)`;

describe('a sandbox on the page', () => {
  const stack = useSandboxStack();
  const newTab = useBrowser(stack);

  async function openChat(history?) {
    const everturn = new Everturn({ baseUrl: stack.url, secretKey: stack.key });
    const externalId = randomUUID();
    await everturn.sessions.create({ agent: 'box', externalId, history });
    const tab = await newTab();
    await tab.open(externalId);
    return { tab, sandbox: everturn.sandbox(externalId) };
  }

  it('shows lost files, and commands with their output as plain text, live and after a reload', async () => {
    const text = 'Its earlier files are gone.';
    const parts = [{ type: 'data-everturn-files-lost', data: { text } }];
    const { tab, sandbox } = await openChat([
      userMessage('Hello'),
      { id: 'told', role: 'assistant', parts: [...parts, { type: 'text', text: 'Hello' }] },
    ]);
    await assertTexts(tab.log.getByRole('note'), [text]);

    const command = `printf '\\e[31m<b>**a**</b>\\n'; echo b >&2; ${UNTIL_GO}; echo c; exit 3`;
    await tab.send('Run');
    (await stack.model.next())
      .toolCall('bash', { command })
      .toolCall('bash', { command: 'sleep 60', timeoutSeconds: 0.1 })
      .finish();
    const shows = (text: string) => assertTexts(tab.reply.locator('.tool-call').first(), [text]);
    await shows(`bash Running ${command} <b>**a**</b> b`);
    await tab.page.reload();
    await shows(`bash Running ${command} <b>**a**</b> b`);
    await sandbox.upload('go', '');
    (await stack.model.next()).text('Done').finish();
    await shows(`bash Failed ${command} <b>**a**</b> c b Exit code 3`);
    await assertTexts(tab.reply.getByRole('group', { name: 'stderr' }), ['b']);
    await tab.reply.locator('.command-ending', { hasText: /time/ }).waitFor();
  });

  it("keeps the chat page's storage from a previewed page", async () => {
    const { tab, sandbox } = await openChat();
    await tab.field.waitFor();
    assert.equal(await tab.page.evaluate("localStorage.getItem('everturn.key')"), stack.key);
    await sandbox.exec('node', { stdin: SERVER, background: true });
    const { url } = await sandbox.preview(8000);
    await until('it answers', async () => (await fetch(url)).ok);
    await tab.page.goto(url);
    await assertTexts(tab.page.locator('body'), ['SecurityError']);
  });
});
