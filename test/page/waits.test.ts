import assert from 'node:assert/strict';
import { calling, clientOf, direct, run, useWaitsStack } from '../waits/kit.js';
import { useBrowser } from './support/browser.js';
import { assertTexts } from './support/chat-page.js';

describe('waits and sub-agents on the page', () => {
  const stack = useWaitsStack();
  const newTab = useBrowser(stack);

  async function sending(agent: string, text: string) {
    const tab = await newTab();
    await tab.open(undefined, agent);
    await tab.send(text);
    return tab;
  }

  it('show a wait that leaves the chat open, and the news of its end', async () => {
    const tab = await sending('strict', calling(['sleep', { span: '3d', label: '<b>Nap</b>' }]));
    const note = tab.page.getByRole('group', { name: 'Wait' });
    assert.match(await note.innerText(), /^<b>Nap<\/b> Waiting until /);
    await tab.page.reload();
    await note.waitFor();
    await tab.send('Hello?');
    await note.getByText('in the background').waitFor();
    await assertTexts(tab.reply, ['re Hello?']);
    await tab.button('Wake').click();
    await tab.log.getByText('News from sleep').waitFor();
    await tab.reply.getByText('woken').waitFor();
    await assertTexts(note, []);

    const chatId = new URL(tab.page.url()).searchParams.get('chat')!;
    await clientOf(stack).schedules(chatId).create({ text: 'Ping', in: 0 });
    await tab.log.getByText('Scheduled message').waitFor();
    await assertTexts(tab.reply, ['re Ping']);
  });

  it("show a sub-agent's progress, and take an approval for it", async () => {
    const { held } = direct(stack, { pay: 'hold' });
    const prompt = calling(['leaf', { prompt: calling(['pay', { amount: 500 }]) }]);
    const tab = await sending('boss', calling(['middle', { prompt }]));
    const question = tab.page.getByRole('group', { name: 'Answer for pay' });
    assert.match(await question.innerText(), /middle › leaf.*"amount": 500/s);
    await tab.button('Approve').click();
    const report = await held.next();
    const progress = tab.page.getByRole('group', { name: 'Agent middle' });
    await progress.getByText('leaf').waitFor();
    run(report, () => 'paid');
    await tab.reply.getByText('got got got paid').waitFor();
    await progress.getByText('got got paid').waitFor();
    await tab.turnEnds();
    await assertTexts(tab.reply.locator('.tool-state'), ['Done', 'Done']);
  });
});
