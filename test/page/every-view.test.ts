import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { startHost } from '../embedding/host.js';
import { clientOf } from '../waits/kit.js';
import { PATIENCE_MS, until } from '../support/until.js';
import { useBrowser } from './support/browser.js';
import type { ChatPage } from './support/chat-page.js';
import {
  assertSays,
  begin,
  faultsOf,
  PHONE,
  refunding,
  tabTo,
  useDashboard,
  useShopStack,
} from './support/dashboard.js';

const MARKUP = '<img src=//evil.example/a id=planted>';
const HOSTILE = `${MARKUP} ![a](https://evil.example/b) [b](javascript:alert(1)) ${'wide'.repeat(40)}`;

describe('every view of the dashboard', () => {
  const stack = useShopStack();
  const open = useDashboard(stack);
  /** Each path with a text that is there once it has loaded, and all its rows are open. */
  let views: [path: string, text: string][];

  // Wherever a user, a model or a tool has a say, it says this.
  before(async () => {
    const fields = {
      externalId: `${MARKUP}${randomUUID()}`,
      tags: [MARKUP],
      metadata: { HOSTILE },
    };
    const { id, chat, done } = await begin(stack, HOSTILE, fields);
    (await stack.model.next()).fail(400, { message: HOSTILE });
    await done;
    const again = chat.regenerate();
    (await stack.model.next())
      .text(HOSTILE)
      .toolCall('findOrder', { order: HOSTILE })
      .toolCall('askPolicy', { prompt: HOSTILE })
      .finish();
    (await stack.tools.next()).throw(HOSTILE);
    (await stack.tools.next()).return(HOSTILE);
    (await stack.model.next()).text(HOSTILE).finish();
    (await stack.model.next()).toolCall('refund', { order: HOSTILE, amount: 1 }).finish();
    await again;

    const box = await begin(stack, 'Work', { agent: 'analyst' });
    const command = `echo '${HOSTILE}' | tee '<img src=a id=planted>'`;
    (await stack.model.next()).toolCall('bash', { command }).finish();
    (await stack.model.next()).text('Done.').finish();
    await box.done;

    const tabs = ['conversation', 'timeline', 'records?log=in', 'state', 'branches', 'sub-agents'];
    views = [
      [`sessions?tag=${encodeURIComponent(MARKUP)}`, MARKUP],
      [`sessions?tag=${randomUUID()}&created=between`, 'No session matches'],
      ...tabs.map((tab): [string, string] => [`sessions/${id}/${tab}`, MARKUP]),
      [`sessions/${id}/runs`, 'Started'],
      [`sessions/${box.id}/sandbox`, MARKUP],
      ['approvals', MARKUP],
      ['agents', 'Live workers'],
      ['agents/support', 'Help with orders'],
      ['charts', 'Time to first text'],
    ];
  });

  /** Goes to a view, and opens its rows as they arrive. */
  async function unfold({ page, main }: ChatPage, root: string, path: string, text: string) {
    // The view before stays for a moment, and may hold the same text.
    const nothing = main.getByText('There is no such page');
    await page.goto(`${root}/#/nowhere`);
    await nothing.waitFor();
    await page.goto(`${root}/#/${path}`);
    await nothing.waitFor({ state: 'detached' });
    const isWhole = () =>
      main.evaluate((all, text) => {
        for (const details of all.querySelectorAll('details')) details.open = true;
        if (all.querySelector('.loading, details:not(:has(> .disclosure-body))')) return false;
        // The title and the facts of a session hold the text too.
        const view = all.querySelector('.tabs') ? [...all.querySelectorAll('.tabs ~ *')] : [all];
        return view.some(({ textContent }) => textContent!.includes(text));
      }, text);
    await until(`all of ${path} is shown`, isWhole, PATIENCE_MS);
  }

  const screens = {
    'in light colours': { colorScheme: 'light' },
    'in dark colours': { colorScheme: 'dark' },
    'on a phone': PHONE,
  } as const;
  for (const [name, options] of Object.entries(screens)) {
    it(`passes axe, fits the screen and keeps hostile text as text, ${name}`, async function () {
      this.timeout(300_000);
      const tab = await open('sessions', options);
      const faults: string[] = [];
      const check = async (view: string) =>
        faults.push(...(await faultsOf(tab)).map((fault) => `${view}: ${fault}`));
      for (const [path, text] of views) {
        await unfold(tab, stack.url, path, text);
        assert.equal(await tab.page.locator('#planted, main img, [href^=javascript]').count(), 0);
        await check(path);
      }
      await unfold(tab, stack.url, ...views[2]!);
      await tab.button('Close').click();
      await tab.page.getByRole('dialog').waitFor();
      await check('a dialog');
      await tab.button('Cancel').click();
      await tab.link('Open in the playground').click();
      await tab.reply.waitFor();
      await check('the playground');
      if (options === PHONE) {
        await tab.button('Open menu').click();
        await check('the menu');
      }
      await tab.button('Sign out').click();
      await tab.page.getByLabel('Secret key').waitFor();
      await check('the sign-in');
      assert.deepEqual(faults, []);
    });
  }

  it('is under a policy that stops inline scripts, inline styles and remote images', async () => {
    const tab = await open('sessions');
    await tab.main.waitFor();
    const blocked = await tab.page.evaluate(`new Promise((resolve) => {
      const blocked = [];
      // Ahead of the listener that fails a test.
      addEventListener('securitypolicyviolation', (event) => {
        event.stopImmediatePropagation();
        if (blocked.push(event.effectiveDirective) === 3) resolve(blocked.sort());
      }, true);
      const add = (name, fields) => document.body.append(Object.assign(document.createElement(name), fields));
      add('script', { text: 'document.title = "ran"' });
      add('style', { textContent: 'main { display: none }' });
      add('img', { src: 'https://evil.example/c' });
    })`);
    assert.deepEqual(blocked, ['img-src', 'script-src-elem', 'style-src-elem']);
    assert.equal(await tab.page.title(), 'Sessions · Everturn');
    tab.forgive(/Content Security Policy|evil\.example\/c/);
  });

  it('takes the keyboard alone from the list to an approval, a request and a delete', async () => {
    const { id, chat } = await refunding(stack, 'K-1');
    const tab = await open('sessions');
    const { keyboard } = tab.page;
    const choose = async (...args: [target: ChatPage['main'], key?: string]) => {
      await tabTo(tab, ...args);
      await keyboard.press('Enter');
    };
    await tabTo(tab, tab.page.getByLabel('Id', { exact: true }));
    await keyboard.type(chat.id);
    await until('one session is left', async () => (await tab.rowsOf('Sessions').count()) === 1);
    await assertSays(tab.rowsOf('Sessions'), /^Refund K-1 [^R]*$/);
    await choose(tab.rowsOf('Sessions').getByRole('link'));
    await choose(tab.button('Approve'));
    (await stack.tools.next()).return('paid');
    (await stack.model.next()).text('Paid.').finish();
    await assertSays(tab.diagnosis, /^Nothing is running/);
    await choose(tab.link('Timeline'));
    await choose(tab.main.locator('summary', { hasText: 'Step' }).first());
    await tab.page.getByRole('group', { name: 'Sent to the model' }).waitFor();

    await choose(tab.button('Delete'), 'Shift+Tab');
    await tab.page.getByRole('dialog').waitFor();
    await keyboard.press('Escape');
    // A closed dialog loses its role at once, but the page hears of that a frame later.
    await tab.page.locator('dialog.dialog').waitFor({ state: 'detached' });
    await keyboard.press('Enter');
    await choose(tab.button('Delete for good'));
    await tab.page.getByRole('heading', { name: 'Sessions', exact: true }).waitFor();
    await assert.rejects(clientOf(stack).sessions.retrieve(id), { code: 'session_not_found' });
    tab.forgiveFailedRequests(/404/);
  });

  describe("under a prefix of an app's own server", () => {
    let host: Awaited<ReturnType<typeof startHost>>;
    const newTab = useBrowser(stack, () => host.origin);

    it('loads after signing in at a deep link, and asks for nothing outside the prefix', async () => {
      host = await startHost(stack);
      const tab = await newTab();
      const asked: string[] = [];
      tab.page.on('request', (request) => asked.push(request.url()));
      // Without the final slash, as people type it.
      await tab.page.goto(`${host.url}#/agents`);
      await tab.page.getByLabel('Secret key').fill(stack.key);
      await tab.button('Sign in').click();
      await tab.rowsOf('Agents').first().waitFor();
      for (const [path, text] of views) await unfold(tab, host.url, path, text);
      await tab.link('Playground').click();
      await tab.pickAgent('support');
      await tab.exchange('Hello', 'Hi.');
      await tab.link('Inspect').click();
      await assertSays(tab.diagnosis, /^Nothing is running/);
      assert.deepEqual(
        [...asked.slice(1), tab.page.url()].filter((url) => !url.startsWith(`${host.url}/`)),
        [],
      );
    });
  });
});
