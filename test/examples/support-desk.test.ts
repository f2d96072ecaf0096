import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { userInfo } from 'node:os';
import { promisify } from 'node:util';
import { packageFile } from '../../src/cli/package-files.js';
import { Everturn } from '../../src/sdk/client/index.js';
import { chunksOf, markOf, TestChat, textOf, toolsOf, transcriptOf } from '../support/chat.js';
import { linesOf } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';

describe('the support desk example', () => {
  const stack = useStack({
    agentsFile: packageFile('test/examples/support/desk-agents.ts'),
    // So that the desk takes its scripted model on a machine with keys too.
    env: { OPENAI_BASE_URL: '', OPENAI_API_KEY: '', ANTHROPIC_API_KEY: '' },
  });

  /** A browser with a token, as the app's server would hand it out. */
  async function customer(agent = 'support-desk', customerId: string = randomUUID()) {
    const id = randomUUID();
    const everturn = new Everturn({ baseUrl: stack.url, secretKey: stack.key });
    const key = await everturn.chatToken({ agent, chatId: id, claims: { customerId } });
    const request = (path: string, body: object, method = 'POST') =>
      stack.fetch(path, body, { method, headers: { authorization: `Bearer ${key}` } });
    return Object.assign(new TestChat({ url: stack.url, key, agent, id }), {
      customerId,
      post: request,
      setState: (state: object) => request(`/v1/ai-sdk/threads/${id}/state`, { state }, 'PATCH'),
      act: async (action: object) =>
        chunksOf(await request(`/v1/ai-sdk/agents/${agent}/chats/${id}/actions`, { action })),
    });
  }

  async function backOffice(...args: string[]) {
    const script = packageFile('examples/support-desk/back-office.ts');
    const env = { ...process.env, EVERTURN_URL: stack.url, EVERTURN_SECRET_KEY: stack.key };
    const run = promisify(execFile);
    return (await run(process.execPath, ['--import=tsx', script, ...args], { env })).stdout;
  }

  function recorded(chat: TestChat, event: string, count = 1) {
    const start = JSON.stringify({ event, chatId: chat.id }).slice(0, -1);
    return until(`"${event}" is recorded`, () => {
      const lines = stack.logs.filter((line) => line.startsWith(start));
      return lines.length >= count && JSON.parse(lines[count - 1]!);
    });
  }

  const lastReply = async (chat: TestChat) => (await chat.settled()).at(-1)!;

  it('serves a customer from the first question to the close', async () => {
    const chat = await customer();
    await chat.sendMessage(
      { text: 'Where is order A1?' },
      { body: { clientData: { page: '/a' } } },
    );
    assert.equal(chat.text, 'Kettle: delivered, €0 refunded.');
    assert.ok(chat.chunks.some(({ type }) => type === 'data-status'));
    const { customerId, page } = await recorded(chat, 'opened');
    assert.deepEqual([customerId, page], [chat.customerId, '/a']);

    await chat.say('Refund 20 on A1');
    assert.equal(chat.text, 'I have refunded €20.');
    const receipt = chat.reply!.parts.find(({ type }) => type === 'data-receipt');
    assert.deepEqual((receipt as { data: unknown }).data, { orderId: 'A1', euros: 20 });
    assert.equal((await recorded(chat, 'receipt mailed')).to, chat.customerId);

    await chat.say('What is in my basket?');
    const { toolCallId } = toolsOf(chat.reply)[0]!;
    await chat.addToolOutput({ tool: 'readBasket', toolCallId, output: ['Mug'] });
    await chat.sendMessage();
    assert.equal(chat.text, 'Your basket holds: Mug.');
    await chat.assertViewsAgree();

    await chat.act({ type: 'rate', stars: 4 });
    assert.deepEqual((await chat.history()).state, { language: 'English', ordersSeen: ['A1'] });
    await chat.act({ type: 'resolve' });
    const { reason, stars } = await recorded(chat, 'closed');
    assert.deepEqual([reason, stars], ['resolved', 4]);
    assert.match(textOf(await lastReply(chat)), /now closed/);
    await chat.say('Hello?');
    assert.match(chat.error!.message, /session_closed/);
  });

  it('leaves a large refund to the back office, which may lower it', async () => {
    const chat = await customer();
    await chat.say('Refund 300 on B2');
    const approvalId = toolsOf(chat.reply)[0]!.approval!.id;
    const answers = [{ approvalId, approved: true }];
    assert.equal((await chat.post(`/api/v1/sessions/${chat.id}/answers`, { answers })).status, 403);
    await chat.say('Any news?');
    assert.match(chat.error!.message, /staff are checking/);
    assert.match(JSON.stringify(await chat.act({ type: 'resolve' })), /still open/);

    assert.match(await backOffice(), new RegExp(`${chat.id}: €300 on B2`));
    await backOffice('approve', chat.id, '250');
    const reply = await lastReply(chat);
    assert.equal(textOf(reply), 'I have refunded €250.');
    assert.equal((await recorded(chat, 'receipt mailed')).to, chat.customerId);
    const [{ by, originalInput }] = (await recorded(chat, 'turn', 2)).decisions;
    assert.deepEqual([by, originalInput.euros], [userInfo().username, 300]);
    assert.equal(markOf(reply)!.decisions!.length, 1);

    // The order's earlier refunds count, in another chat too.
    const again = await customer('support-desk', chat.customerId);
    await again.say('Refund 5 on B2');
    await backOffice('deny', again.id, 'Settled already.');
    assert.match(textOf(await lastReply(again)), /denied.*Settled already/);
  });

  it('declines a refund that nobody decides in time', async () => {
    const chat = await customer('hasty');
    await chat.say('Refund 300 on B2');
    await recorded(chat, 'turn', 2);
    assert.match(textOf(await lastReply(chat)), /denied.*No answer came in time/);
  });

  it('works without claims, as on the chat page, and asks no staff about an unknown order', async () => {
    const chat = stack.chat('support-desk');
    await chat.say('Refund 300 on Z9');
    assert.equal(chat.text, 'That did not work. You have no order Z9.');
  });

  it('pays no more than its limit when the model splits a refund', async () => {
    const chat = await customer('driven');
    const done = chat.say('Refund it in parts');
    const part = { orderId: 'B2', euros: 40 };
    (await stack.model.next()).toolCall('refund', part).toolCall('refund', part).finish();
    (await stack.model.next()).text('Done').finish();
    await done;
    const results = toolsOf(chat.reply).map(({ output, errorText }) => output ?? errorText);
    assert.deepEqual(results, [{ refunded: 40 }, 'At most €10 can be refunded now.']);
  });

  it('takes in a correction during a reply, speaks the chosen language, and compacts', async () => {
    const chat = await customer('driven');
    assert.equal((await chat.setState({ language: 'German' })).status, 200);
    assert.equal((await chat.setState({ stars: 5 })).ok, false);
    const done = chat.say('Where is A1?');
    const first = await stack.model.next();
    assert.match(first.system, /Answer in German/);
    const message = {
      id: 'correction',
      role: 'user',
      parts: [{ type: 'text', text: 'I mean B2' }],
    };
    const sent = await chat.post('/v1/ai-sdk/agents/driven/chats', { id: chat.id, message });
    first.toolCall('lookUpOrder', { orderId: 'A1' }).finish();
    const second = await stack.model.next();
    assert.equal(linesOf(second).at(-1), 'user: I mean B2');
    second.text('Noted').finish({ inputTokens: 40_000 });
    await Promise.all([done, chunksOf(sent)]);

    const next = chat.say('Thanks');
    (await stack.model.next()).text('They asked about B2.').finish();
    const third = await stack.model.next();
    assert.match(linesOf(third)[0]!, /They asked about B2/);
    third.text('Bitte').finish();
    await next;
    assert.deepEqual(transcriptOf(await chat.settled()), [
      'user: Where is A1?',
      'user: I mean B2',
      'assistant: Noted',
      'user: Thanks',
      'assistant: Bitte',
    ]);
  });
});
