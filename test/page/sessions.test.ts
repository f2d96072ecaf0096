import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { clientOf } from '../waits/kit.js';
import { assertTexts, type ChatPage } from './support/chat-page.js';
import {
  answered,
  assertSays,
  begin,
  refunding,
  useDashboard,
  useShopStack,
} from './support/dashboard.js';

describe("the dashboard's list of sessions", () => {
  const stack = useShopStack();
  const open = useDashboard(stack);
  const lists = (tab: ChatPage, ...titles: string[]) =>
    assertTexts(tab.rowsOf('Sessions').locator('bdi'), titles);

  it('shows a session as it begins, works and ends, without a reload', async () => {
    const tag = randomUUID();
    const tab = await open(`sessions?tag=${tag}`);
    await assertSays(tab.main, /No session matches/);
    await begin(stack, 'Where is my lamp?', { externalId: 'lamp', tags: [tag] });
    const step = await stack.model.next();
    await assertSays(tab.rowsOf('Sessions'), /^Where is my lamp\? lamp Busy ?\d+ s support/);
    step.text('On its way.').finish({ inputTokens: 1200, outputTokens: 34 });
    await assertSays(tab.rowsOf('Sessions'), /lamp Idle support \S+ 1 1,234 /);

    await tab.rowsOf('Sessions').getByRole('link').first().click();
    await tab.shows('Where is my lamp?', 'On its way.');
    await tab.page.goBack();
    await lists(tab, 'Where is my lamp?');
  });

  it('filters by status, agent, tag, id and time, and keeps that in the address', async () => {
    const tag = `a&b=c #?/% ${randomUUID()}`;
    const tags = [tag];
    await answered(stack, 'Plain', 'Yes.', { tags, externalId: 'ada-1' });
    await refunding(stack, 'A-1', { tags, externalId: 'ada-2' });
    const failing = await begin(stack, 'Failing', { tags, agent: 'writer' });
    (await stack.model.next()).fail(400);
    await failing.done;
    const closed = await answered(stack, 'Over', 'Yes.', { tags });
    await clientOf(stack).sessions.close(closed.id);
    await answered(stack, 'Untagged');

    const tab = await open('sessions', { timezoneId: 'Asia/Tokyo' });
    await tab.page.getByLabel('Tag').fill(tag);
    await lists(tab, 'Over', 'Failing', 'Refund A-1', 'Plain');
    const byStatus = { 'Needs approval': 'Refund A-1', Failed: 'Failing', Closed: 'Over' };
    for (const [status, title] of Object.entries(byStatus)) {
      await tab.link(status).click();
      await lists(tab, title);
    }
    await tab.page.goBack();
    await tab.page.reload();
    await lists(tab, 'Failing');
    assert.equal(await tab.page.getByLabel('Tag').inputValue(), tag);

    await tab.link('All').click();
    await tab.page.getByLabel('Agent').selectOption('support');
    await lists(tab, 'Over', 'Refund A-1', 'Plain');
    const id = tab.page.getByLabel('Id', { exact: true });
    await id.fill(closed.id);
    await lists(tab, 'Over');
    await id.fill(' ada-');
    await lists(tab, 'Refund A-1', 'Plain');

    await tab.page.getByLabel('Created').selectOption('between');
    await tab.page.getByLabel('To', { exact: true }).fill('2020-01-01T09:00');
    await assertSays(tab.main, /No session matches/);
    assert.match(tab.page.url(), /to=2020-01-01T00%3A00%3A00/);
    await tab.page.getByLabel('Created').selectOption('1h');
    await lists(tab, 'Refund A-1', 'Plain');
  });

  it('goes through many sessions a page at a time', async () => {
    const tags = [randomUUID()];
    const names = Array.from({ length: 52 }, (_, index) => `paged-${index}`);
    for (const externalId of names.toReversed())
      await clientOf(stack).sessions.create({ agent: 'ledger', externalId, tags });
    const tab = await open(`sessions?tag=${tags[0]}`);
    await lists(tab, ...names.slice(0, 50));
    await tab.link('Older').click();
    await lists(tab, ...names.slice(50));
    await tab.link('Newest').click();
    await lists(tab, ...names.slice(0, 50));
  });

  it("shows another tenant's key none of them, and says how to begin", async () => {
    const { id } = await answered(stack, 'Ours');
    const tab = await open('sessions', { key: stack.tenantKey });
    await assertSays(tab.main, /No sessions yet .* Start one in the playground$/);
    await tab.link('Approvals').click();
    await assertSays(tab.main, /Nothing waits for an answer/);
    await tab.link('Charts').click();
    await assertSays(tab.main, /No turns in this period/);
    await tab.page.goto(`${stack.url}/#/sessions/${id}`);
    await assertSays(tab.main, /There is no such session/);
    tab.forgiveFailedRequests(/404/);
  });

  it('says what is wrong with an address', async () => {
    const tab = await open('sessions?status=sleepy');
    await assertSays(tab.page.getByRole('alert'), /condition.*"busy"/);
    await tab.link('All').click();
    await assertTexts(tab.page.getByRole('alert'), []);
    for (const path of ['nowhere', 'sessions/.']) {
      await tab.page.goto(`${stack.url}/#/sessions/100%`);
      await assertSays(tab.main, /^Sessions 100% There is no such session/);
      await tab.page.goto(`${stack.url}/#/${path}`);
      await assertSays(tab.main, /There is no such page/);
    }
    tab.forgiveFailedRequests(/400|404/);
  });
});
