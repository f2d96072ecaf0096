// One file, because a process has one kit at a time and its start takes seconds.
import assert from 'node:assert/strict';
import { callTool, type TestChat } from 'everturn/testing';
import { useKit } from '../kit/kit.js';
import { clerk, DAY, HOUR, idler, plain, seen, signOff, waiter } from './agents.js';

const hoursAfter = (start: number) => (time: number) => Math.round((time - start) / HOUR);
const runStates = async (chat: Pick<TestChat, 'runs'>) =>
  (await chat.runs()).map(({ status }) => status);

describe('as time passes', () => {
  const kit = useKit({ agents: [waiter, clerk, idler, plain] });
  beforeEach(() => Object.assign(seen, { resumed: [], cancelled: 0 }));

  describe('a timed wait', () => {
    async function sleeping(...spans: string[]) {
      kit().model.script(callTool('sleep', { spans })).always('Awake.');
      const chat = kit().chat(waiter);
      const start = Date.now();
      assert.equal((await chat.send('Sleep')).status, 'open');
      return { chat, hours: () => seen.resumed.map(hoursAfter(start)) };
    }

    it('ends after three days and no sooner, and the reply goes on', async () => {
      const { chat, hours } = await sleeping('3d');
      await kit().skip(3 * DAY - 60_000);
      assert.deepEqual([hours(), (await chat.lastReply()).status], [[], 'open']);
      await kit().skip('1m');
      const reply = await chat.lastReply();
      assert.deepEqual(
        [hours(), reply.status, reply.toolCalls[0]?.output, reply.text],
        [[72], 'completed', 'time', 'Awake.'],
      );
    });

    it('runs each of a chain at its own time within one skip', async () => {
      const { hours } = await sleeping('1h', '2d', '12d');
      await kit().skip('1y');
      assert.deepEqual(hours(), [1, 49, 49 + 12 * 24]);
    });

    it('outlasts a crash and a new run, and resumes once', async () => {
      const { chat, hours } = await sleeping('3d');
      await kit().skip('1d');
      await kit().crash();
      await chat.newRun();
      await (await chat.waitForSleep()).skip();
      assert.deepEqual([hours(), (await chat.lastReply()).text], [[72], 'Awake.']);
    });

    it('does not end a second time when it was woken', async () => {
      const { chat, hours } = await sleeping('3d');
      await (await chat.waitForSleep('sleep')).wake();
      await kit().skip('4d');
      assert.deepEqual([hours(), (await chat.lastReply()).toolCalls[0]?.output], [[0], 'woken']);
    });

    it('never resumes after a stop', async () => {
      const { chat } = await sleeping('3d');
      assert.equal((await chat.stop()).status, 'stopped');
      await kit().skip('4d');
      assert.deepEqual([seen, await chat.waits()], [{ resumed: [], cancelled: 1 }, []]);
      await assert.rejects(chat.waitForSleep(), /No call waits for a time\. Nothing waits/);
    });

    it('goes on behind a new message, and wakes a chat whose run has ended', async () => {
      const { chat, hours } = await sleeping('3d');
      assert.equal((await chat.send('Still there?')).text, 'Awake.');
      assert.equal((await chat.waitForSleep()).state, 'background');
      await kit().skip('2d');
      assert.deepEqual(await runStates(chat), ['COMPLETED']);
      kit().model.script('The time is up.');
      await kit().skip('1d');
      assert.deepEqual([hours(), (await chat.lastReply()).text], [[72], 'The time is up.']);
    });

    it("holds up a sub-agent's parent until it ends", async () => {
      const { model } = kit();
      model.for(waiter).script(callTool('napper', { prompt: 'Rest' }), 'It has rested.');
      model.for('napper').script(callTool('sleep', { spans: ['2d'] }), 'Rested.');
      const chat = kit().chat(waiter);
      await chat.send('Delegate');
      const [{ childId } = {}] = await chat.waits();
      await (await kit().chat('napper', { chatId: childId }).waitForSleep()).skip();
      assert.equal((await chat.lastReply()).text, 'It has rested.');
      assert.deepEqual(model.calls.at(-1)?.toolResults, [
        { toolName: 'napper', output: 'Rested.' },
      ]);
    });
  });

  describe('a webhook or a hook', () => {
    async function waitingIn(toolName: string, input = {}) {
      kit().model.script(callTool(toolName, input)).always('Done.');
      const chat = kit().chat(waiter);
      await chat.send('Go');
      return { chat, output: async () => (await chat.lastReply()).toolCalls[0]?.output };
    }

    it('takes a request shortly before its timeout', async () => {
      const { chat, output } = await waitingIn('payment');
      await kit().skip('47h');
      assert.equal((await (await chat.waitForWebhook()).call({ paid: 5 })).status, 202);
      assert.deepEqual(await output(), { type: 'webhook', bodies: [{ paid: 5 }] });
    });

    it('times out with what it has collected, and then answers 404', async () => {
      const { chat, output } = await waitingIn('payment', { count: 2 });
      const webhook = await chat.waitForWebhook();
      await webhook.call({ part: 1 });
      await kit().skip('2d');
      assert.deepEqual(await output(), { type: 'timeout', bodies: [{ part: 1 }] });
      assert.equal((await webhook.call({ part: 2 })).status, 404);
    });

    it('takes a payload within its week, and none after it', async () => {
      const late = await waitingIn('review');
      await kit().skip('2d');
      const early = await waitingIn('review');
      await kit().skip('6d');
      await assert.rejects(late.chat.sendHook(signOff, { by: 'Ada' }), { status: 404 });
      await early.chat.sendHook(signOff, { by: 'Ada' });
      assert.deepEqual([await late.output(), await early.output()], ['timeout', 'Ada']);
    });
  });

  describe('a scheduled message', () => {
    function hoursOfAnswers() {
      const [start, times] = [Date.now(), [] as number[]];
      kit().model.always(() => (times.push(Date.now()), 'Noted.'));
      return () => times.map(hoursAfter(start));
    }

    it('comes once, three days after a tool has asked for it', async () => {
      kit().model.script(callTool('remind'), 'I will.');
      const chat = kit().chat(waiter);
      await chat.send('Remind me');
      const hours = hoursOfAnswers();
      await kit().skip('10d');
      assert.deepEqual([hours(), kit().model.calls.at(-1)?.userText], [[72], 'Follow up']);
      assert.deepEqual(await chat.schedules(), []);
    });

    it('repeats at each interval, as often as it was asked to', async () => {
      kit().model.script('Hello.');
      const chat = kit().chat(plain);
      await chat.send('Hi');
      await chat.schedule({ text: 'Report', every: '12h', times: 3 });
      const hours = hoursOfAnswers();
      await kit().skip('1w');
      assert.deepEqual(hours(), [12, 24, 36]);
    });

    it("keeps a cron's local hour when the clocks change", async () => {
      const year = new Date().getUTCFullYear() + 1;
      const lastSunday = 31 - new Date(Date.UTC(year, 2, 31)).getUTCDay();
      await kit().skipTo(new Date(Date.UTC(year, 2, lastSunday - 1)));
      kit().model.script('Hello.');
      const chat = kit().chat(plain);
      await chat.send('Hi');
      await chat.schedule({ text: 'Morning', cron: '0 9 * * *', timezone: 'Europe/Oslo' });
      const hours = hoursOfAnswers();
      await kit().skip('2d');
      assert.deepEqual(hours(), [8, 24 + 7]);
    });
  });

  describe('an approval', () => {
    it("is denied at its tool's own limit, while another can still be given", async () => {
      kit().model.script([callTool('wire'), callTool('refund')], 'Half done.');
      const chat = kit().chat(clerk);
      await chat.send('Pay');
      const pending = async () => (await chat.pendingCalls()).map(({ toolName }) => toolName);
      await kit().skip('59m');
      assert.deepEqual(await pending(), ['wire', 'refund']);
      await kit().skip('1d');
      assert.deepEqual(await pending(), ['refund']);
      const { toolCalls } = await chat.approve();
      assert.deepEqual(
        toolCalls.map(({ state }) => state),
        ['output-denied', 'output-available'],
      );
    });

    it("is denied at the agent's limit, long after the run has ended", async () => {
      kit().model.script(callTool('refund'), 'Nobody answered.');
      const chat = kit().chat(clerk);
      await chat.send('Refund');
      await kit().skip('47h');
      assert.deepEqual(await runStates(chat), ['COMPLETED']);
      await kit().skip('1h');
      assert.equal((await chat.lastReply()).text, 'Nobody answered.');
      assert.match(JSON.stringify(kit().model.calls[1]?.toolResults), /No answer came in time/);
    });
  });

  describe('an idle chat', () => {
    it('ends its run an hour after its last turn, and goes on in another', async () => {
      kit().model.always('Hello.');
      const chat = kit().chat(plain);
      await chat.send('One');
      await kit().skip('40m');
      await chat.send('Two');
      await kit().skip('59m');
      assert.deepEqual(await runStates(chat), ['RUNNING']);
      await kit().skip('1m');
      assert.deepEqual(await runStates(chat), ['COMPLETED']);
      await chat.send('Three');
      assert.deepEqual(await runStates(chat), ['RUNNING', 'COMPLETED']);
      assert.equal(kit().model.calls[2]?.options.prompt.length, 5);
    });

    it('is suspended once after its own timeout, and told since when', async () => {
      kit().model.always('Hello.');
      const chat = kit().chat(idler);
      await chat.send('One');
      const start = Date.now();
      await kit().skip('30d');
      await chat.send('Two');
      const [suspend, resume, ...rest] = chat.hookCalls;
      assert.deepEqual([suspend?.name, resume?.name, rest], ['onChatSuspend', 'onChatResume', []]);
      assert.equal(hoursAfter(start)(+(resume!.event as { suspendedAt: Date }).suspendedAt), 6);
    });
  });

  describe('a session that expires', () => {
    it('takes no input and no scheduled message afterwards, and stays readable', async () => {
      kit().model.always('Hello.');
      const chat = kit().chat(plain);
      const { sessions } = kit().client;
      const expiresAt = new Date(Date.now() + 2.5 * DAY);
      await sessions.create({ agent: 'plain', externalId: chat.id, expiresAt });
      await chat.schedule({ text: 'Daily', every: '1d' });
      await kit().skip('5d');
      await assert.rejects(chat.send('Too late'), { code: 'session_expired' });
      assert.deepEqual([(await chat.history()).length, await chat.schedules()], [4, []]);
      assert.equal((await sessions.list({ states: ['EXPIRED'] })).data[0]?.externalId, chat.id);
    });
  });
});
