import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { Everturn } from 'everturn/client';
import { markOf, toolsOf, transcriptOf, userMessage } from '../support/chat.js';
import { echo, linesOf } from '../support/prompts.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { openTab } from './open-tab.js';

describe('controlling a chat', () => {
  const stack = useStack({ agentsFile: fileURLToPath(new URL('agents.ts', import.meta.url)) });
  const client = (options = {}) =>
    new Everturn({ baseUrl: stack.url, secretKey: stack.key, ...options });

  /** A client whose every write arrives twice, because the first answer is lost. */
  function repeatingClient() {
    let lost = false;
    return client({
      async fetch(url: string, init: RequestInit) {
        const response = await fetch(url, init);
        if (init.method === 'GET' || !(lost = !lost)) return response;
        await response.body?.cancel();
        throw new TypeError('fetch failed');
      },
    });
  }

  describe('with everturn/client', () => {
    it('edits, regenerates, switches and forks, each once when the request is repeated', async () => {
      stack.model.answer(echo);
      const everturn = repeatingClient();
      const chat = everturn.chat({ agent: 'desk' });
      const question = userMessage('one');
      await (await chat.send(question)).text();
      const again = await (await chat.regenerate()).message();
      assert.deepEqual(
        (await chat.alternatives(again.id)).map(({ current }) => current),
        [false, true],
      );
      assert.equal(await (await chat.edit(question.id, 'two')).text(), 're two');
      const [first, second] = await chat.alternatives(question.id);

      assert.deepEqual(await chat.switchTo(first!.id), { applied: true });
      assert.deepEqual(transcriptOf((await chat.history()).messages), [
        'user: one',
        'assistant: re one',
      ]);
      const fork = await everturn.sessions.fork(chat.id, { alternative: second!.id });
      assert.deepEqual(transcriptOf((await everturn.sessions.transcript(fork.id)).messages), [
        'user: two',
      ]);
      const { data } = await everturn.sessions.list({ agents: ['desk'] });
      assert.deepEqual([data.length, stack.model.all.length], [2, 3]);
    });

    it('sends actions and sets state, and throws what the agent refuses', async () => {
      const chat = client().chat({ agent: 'desk' });
      const notes = [];
      const onChunk = (chunk) => chunk.type === 'data-note' && notes.push(chunk.data);
      assert.equal(await chat.action('note', { clientData: 7, onChunk }), undefined);
      assert.deepEqual(notes, [7]);
      assert.deepEqual(transcriptOf([(await chat.action('greet'))!]), ['assistant: Hello.']);
      await assert.rejects(chat.action('dance'), { code: 'input_refused' });

      await chat.setState({ language: 'de' });
      await assert.rejects(chat.setState({ orders: 9 }), { code: 'input_refused' });
      assert.deepEqual((await chat.history()).state, { orders: 0, language: 'de' });
    });

    it('lists the pending calls of all chats, and answers them', async () => {
      stack.tools.answer((tool) => tool.return('paid'));
      stack.model.answer((step) =>
        (step.messages.length === 1
          ? step.toolCall('refund', { amount: 50 }).toolCall('locate', {})
          : step.text('Done')
        ).finish(),
      );
      const { sessions } = repeatingClient();
      const [one, two] = [client().chat({ agent: 'desk' }), client().chat({ agent: 'desk' })];
      for (const chat of [one, two]) await (await chat.send('Refund')).message();
      const listed = [];
      for await (const call of sessions.allPendingCalls({ agent: 'desk', limit: 1 }))
        listed.push(call);
      assert.deepEqual(listed, [...(await one.pendingCalls()), ...(await two.pendingCalls())]);

      const [refund, locate, other] = listed;
      const approval = { approvalId: refund.approvalId, approved: true };
      await assert.rejects(one.answer({ ...approval, input: { amount: 500 } }), {
        code: 'input_refused',
      });
      await sessions.answer(
        one.id,
        [
          { ...approval, input: { amount: 20 } },
          { toolCallId: locate.toolCallId, output: 'Oslo' },
        ],
        { by: 'billing' },
      );
      await two.answer({ approvalId: other.approvalId, approved: false });
      const reply = (await stack.chat('desk', one.id).settled()).at(-1);
      assert.deepEqual(
        [toolsOf(reply).map(({ output }) => output), markOf(reply)?.decisions?.[0]?.by],
        [['paid', 'Oslo'], 'billing'],
      );
      assert.deepEqual(
        stack.tools.all.map(({ input }) => input),
        [{ amount: 20 }],
      );
    });

    it('rejects, promotes and withdraws messages during a reply', async () => {
      const chat = client().chat({ agent: 'desk' });
      const running = await chat.send('one');
      const step = await stack.model.next();
      await assert.rejects(chat.send('no', { whileBusy: 'reject' }), { code: 'busy' });
      const [two, three] = [userMessage('two'), userMessage('three')];
      const [steering, withdrawn] = [await chat.send(two), await chat.send(three)];
      await chat.promote(two.id);
      await chat.withdraw(three.id);
      stack.tools.answer((tool) => tool.return('ordered'));
      stack.model.answer(echo);
      step.toolCall('order', {}).finish();

      assert.equal(await running.text(), 're two');
      assert.equal(await steering.result(), undefined);
      await assert.rejects(withdrawn.message(), { code: 'no_reply' });
      await assert.rejects(chat.withdraw(two.id), { code: 'not_waiting' });
    });
  });

  describe('with useEverturnChat', () => {
    async function openTabs({ agent = 'desk', history = undefined, ...options } = {}) {
      const chatId = randomUUID();
      const created = await client().sessions.create({ agent, externalId: chatId, history });
      const settings = { agent, token: created.publicAccessToken, ...options };
      const tab = openTab(stack, chatId, settings);
      const watcher = openTab(stack, chatId, { ...settings, readOnly: true });
      await Promise.all([tab.loaded, watcher.loaded]);
      const both = (check: (each: typeof tab) => Promise<unknown>) =>
        Promise.all([tab, watcher].map(check));
      return { chatId, tab, watcher, both };
    }

    it('shows pending and steering messages, and state, in the tab that sends and in one that watches', async () => {
      const { tab, both } = await openTabs();
      const sent = ['one', 'two', 'three', 'four'].map((text) => tab.sendMessage({ text }));
      await tab.hasPending('sending user: two', 'sending user: three', 'sending user: four');
      const first = (await stack.model.next()).text('Wait.');
      await tab.hasPending('queued user: two', 'queued user: three', 'queued user: four');
      const [two, three] = tab.view().pending;
      await Promise.all([tab.withdraw(two!.id), tab.promote(three!.id)]);
      await both((each) => each.hasPending('steering user: three', 'queued user: four'));

      first.toolCall('order', {}).finish();
      (await stack.tools.next()).return('ordered');
      const second = (await stack.model.next()).text('Noted.');
      assert.equal(linesOf(second).at(-1), 'user: three');
      await both(async (each) => {
        await each.shows('user: one', 'user: three', 'assistant: Wait.Noted.', 'user: four');
        await each.hasPending('queued user: four');
        await each.has(({ state }) => state, { orders: 1, language: 'en' });
      });
      stack.model.answer(echo);
      second.finish();
      await Promise.all(sent);
      await both((each) => each.showsHistory());
      assert.deepEqual([tab.view().messages.length, tab.view().pending, tab.errors], [5, [], []]);
    });

    it('loses no message that is rejected, refused or cut off, whatever is sent after it', async () => {
      let offline = true;
      const { tab, both } = await openTabs({
        maxRetries: 0,
        fetch: (url: string, init: RequestInit) =>
          offline && String(init.body).includes('offline')
            ? Promise.reject(new TypeError('fetch failed'))
            : fetch(url, init),
      });
      const sent = [tab.sendMessage({ text: 'one' })];
      const step = await stack.model.next();
      await tab.sendMessage({ text: 'eager' }, { whileBusy: 'reject' });
      await tab.sendMessage({ text: 'offline' });
      sent.push(...['two', 'three', 'rude'].map((text) => tab.sendMessage({ text })));
      await tab.has(({ pending }) => pending[2]?.status, 'queued');
      stack.model.answer(echo);
      echo(step);
      await Promise.all(sent);
      await tab.hasPending('unsent user: eager', 'unsent user: offline', 'unsent user: rude');
      assert.deepEqual(
        tab.view().pending.map(({ error }) => error!.code ?? error!.message),
        ['busy', 'fetch failed', 'input_refused'],
      );

      offline = false;
      const [eager, cutOff, rude] = tab.view().pending;
      await tab.has(({ status }) => status, 'error');
      await tab.resend(eager!.id);
      await tab.resend(cutOff!.id);
      await tab.edit(rude!.id, { text: 'kind' });
      await both((each) => each.showsHistory());
      assert.deepEqual(
        transcriptOf(tab.view().messages.filter(({ role }) => role === 'assistant')),
        ['one', 'two', 'three', 'eager', 'offline', 'kind'].map((text) => `assistant: re ${text}`),
      );
      await tab.has(({ status, pending }) => [status, pending], ['ready', []]);
    });

    it("shows edits, switches, an action's changes and state in a tab that watches", async () => {
      stack.model.answer(echo);
      const history = Array.from({ length: 10 }, (_, index) => userMessage(`old ${index}`));
      const notes = [];
      const { tab, watcher, both } = await openTabs({
        history,
        onData: ({ type, data }) => type === 'data-note' && notes.push(data),
      });
      const points = ({ branchPoints }) =>
        branchPoints.map(({ ids, index }) => [index, ids.length]);
      await tab.sendMessage({ text: 'one' });
      await tab.regenerate();
      await both((each) => each.has(points, [[1, 2]]));
      await tab.switchTo(tab.view().branchPoints[0]!.ids[0]!);
      assert.deepEqual(points(tab.view()), [[0, 2]]);
      await both((each) => each.showsHistory());

      // Far above the newest messages, and under the same id.
      assert.equal(await tab.sendAction({ redact: history[1]!.id }), undefined);
      await both((each) => each.showsHistory());
      assert.equal(transcriptOf(watcher.view().messages)[1], 'user: Redacted');
      await tab.edit(history[0]!.id, { text: 'new' });
      await both((each) => each.shows('user: new', 'assistant: re new'));
      const [original] = await tab.alternatives(history[0]!.id);
      await tab.switchTo(original!.id);
      await both((each) => each.showsHistory());
      assert.equal(watcher.view().messages.length, 12);

      await tab.sendAction('note', { clientData: 'seen' });
      assert.deepEqual(transcriptOf([(await tab.sendAction('greet'))!]), ['assistant: Hello.']);
      await assert.rejects(tab.sendAction('dance'), { code: 'input_refused' });
      await tab.setState({ language: 'de' });
      const refused = tab.setState({ language: 'la' });
      assert.equal(tab.view().state?.language, 'la');
      await assert.rejects(refused, { code: 'input_refused' });
      await both(async (each) => {
        await each.showsHistory();
        await each.has(({ state, status }) => [state?.language, status], ['de', 'ready']);
      });
      assert.deepEqual([notes, tab.errors, watcher.errors], [['seen'], [], []]);
    });

    it("sends its answers, with an edited input, while a call waits for the app's server", async () => {
      stack.tools.answer((tool) => tool.return('paid'));
      stack.model.answer((step) =>
        (step.messages.length > 1
          ? step.text('Done')
          : step
              .toolCall('refund', { amount: 50 })
              .toolCall('payout', { amount: 5 })
              .toolCall('locate', {})
        ).finish(),
      );
      const { chatId, tab, both } = await openTabs({
        onToolCall: ({ toolCall: { toolCallId } }) =>
          tab.addToolOutput({ tool: 'locate', toolCallId, output: 'Oslo' }),
      });
      const waiting = ({ pendingCalls }) => pendingCalls.map(({ toolName }) => toolName);
      await tab.sendMessage({ text: 'Refund' });
      await tab.has(waiting, ['refund', 'payout']);
      const [refund, payout] = tab.view().pendingCalls;
      assert.deepEqual(
        [refund!.input, refund!.editable, payout!.serverOnly],
        [{ amount: 50 }, true, true],
      );

      const approval = { id: refund!.approvalId!, approved: true };
      tab.addToolApprovalResponse({ ...approval, input: { amount: 500 } });
      await tab.has(({ error }) => error?.code, 'input_refused');
      await tab.has(waiting, ['refund', 'payout']);
      tab.addToolApprovalResponse({ ...approval, input: { amount: 20 } });
      await until('the refund is paid', () => stack.tools.all.length > 0);
      await both((each) => each.has(waiting, ['payout']));
      await client().sessions.answer(chatId, { approvalId: payout!.approvalId!, approved: false });
      await both((each) => each.showsHistory());
      assert.deepEqual(
        toolsOf(tab.view().messages.at(-1)).map(({ input, output, state }) => [
          input,
          output ?? state,
        ]),
        [
          [{ amount: 20 }, 'paid'],
          [{ amount: 5 }, 'output-denied'],
          [{}, 'Oslo'],
        ],
      );
    });

    it('shows a history that the app holds', async () => {
      let saved = [];
      stack.tools.answer((call) => {
        if (call.name === 'save') saved = call.input;
        call.return(saved);
      });
      stack.model.answer(echo);
      const { chatId, tab, watcher } = await openTabs({ agent: 'vault', loadHistory: () => saved });
      const forgetful = openTab(stack, chatId, { agent: 'vault' });
      await tab.sendMessage({ text: 'one' });
      await watcher.shows('user: one', 'assistant: re one');
      stack.model.answer(undefined);
      const sent = forgetful.sendMessage({ text: 'two' });
      const step = (await stack.model.next()).text('Half');
      const lines = ['user: one', 'assistant: re one', 'user: two', 'assistant: Half'];
      await Promise.all([tab.shows(...lines), watcher.shows(...lines)]);
      step.finish();
      await sent;
      await watcher.has(({ messages, external }) => external && messages, saved);
      await forgetful.has(({ messages }) => transcriptOf(messages).slice(-2), lines.slice(-2));

      stack.model.answer(echo);
      await tab.edit(saved[0].id, { text: 'new' });
      for (const each of [tab, watcher]) await each.shows('user: new', 'assistant: re new');
    });
  });
});
