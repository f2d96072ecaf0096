import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { packageFile } from '../../src/cli/package-files.js';
import { signedNotice } from '../../examples/order-agent/payments.js';
import { useKit } from '../kit/kit.js';

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;

describe('the order agent example', () => {
  // So that it takes its scripted models on a machine with keys too.
  const { env } = process;
  before(() => {
    process.env = { ...env, OPENAI_BASE_URL: '', OPENAI_API_KEY: '', ANTHROPIC_API_KEY: '' };
  });
  after(() => void (process.env = env));
  const kit = useKit({ agents: packageFile('examples/order-agent/agent.ts'), keepModels: true });

  async function ordering() {
    const chat = kit().chat('orders');
    await chat.send('Order L2');
    const webhook = await chat.waitForWebhook('checkout');
    const pay = async (euros: number) => {
      const { body, headers } = signedNotice({ euros });
      return (await webhook.call(body, { headers })).status;
    };
    return { chat, webhook, pay, said: async () => (await chat.lastReply()).text };
  }

  it('has research done, waits for the payment, and follows up three days later', async () => {
    const chat = kit().chat('orders');
    const offer = await chat.send('I need a desk lamp');
    assert.equal(offer.toolCalls[0]?.toolName, 'research');
    assert.match(offer.text, /Dimmable desk lamp, for €45/);

    assert.equal((await chat.send('Order L2')).status, 'open');
    const { url, label } = await chat.waitForWebhook();
    assert.equal(label, 'Payment of €45');
    await kit().skip('20h');
    await kit().crash();
    const pay = ['--import=tsx', packageFile('examples/order-agent/pay.ts'), url, '45'];
    assert.equal((await promisify(execFile)(process.execPath, pay)).stdout, '200 Paid.\n');
    await kit().settle();

    await kit().skip(3 * DAY - MINUTE);
    assert.match((await chat.lastReply()).text, /your payment has come/);
    await kit().skip(MINUTE);
    assert.equal((await chat.lastReply()).text, 'How do you like your order?');
  });

  it('refuses a forged notice and a wrong amount, and takes the real one once', async () => {
    const { chat, webhook, pay } = await ordering();
    assert.equal((await webhook.call({ euros: 45 })).status, 401);
    assert.deepEqual([await pay(1), await pay(45), await pay(45)], [422, 200, 404]);
    assert.equal((await chat.schedules()).length, 1);
  });

  it('answers the customer while the payment is open', async () => {
    const { chat, pay, said } = await ordering();
    assert.match((await chat.send('Do you have a kettle?')).text, /Steel kettle/);
    await pay(45);
    assert.match(await said(), /your payment has come/);
  });

  it('drops an order that is not paid within a day, and does not follow up', async () => {
    const { chat, webhook, pay, said } = await ordering();
    await webhook.skip();
    assert.match(await said(), /No payment has come/);
    assert.deepEqual([await pay(45), await chat.schedules()], [404, []]);
  });

  it('takes no order for what is not in stock', async () => {
    const chat = kit().chat('orders');
    assert.equal((await chat.send('Order L1')).text, 'There is no product L1 in stock.');
    assert.deepEqual(await chat.waits(), []);
  });
});
