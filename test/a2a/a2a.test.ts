import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { a2aTool, defineAgent } from 'everturn';
import { inProcess } from 'everturn/in-process';
import { callTool, mockModel } from 'everturn/testing';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { Remote, TOKEN } from './remote.js';

describe('a remote A2A agent as a tool', () => {
  const [remote, stranger] = [new Remote(), new Remote()];
  const env = { REMOTE_URL: '', REMOTE_TOKEN: TOKEN, EVERTURN_HEARTBEAT_TIMEOUT_MS: '2000' };
  before(async () => {
    await stranger.start();
    env.REMOTE_URL = (await remote.start()).url;
  });
  const stack = useStack({ agentsFile: fileURLToPath(new URL('agents.ts', import.meta.url)), env });
  afterEach(() => [remote, stranger].forEach((server) => server.reset()));
  after(() => Promise.all([remote.close(), stranger.close()]));

  /** `result` is what the model then reads, and ends the reply. */
  async function call(tool: string, input: object = {}, chat = stack.chat('caller')) {
    const done = chat.say('Go');
    (await stack.model.next()).toolCall(tool, { prompt: 'Find it', ...input }).finish();
    const result = async () => {
      const step = await stack.model.next();
      step.text('Done').finish();
      await done;
      return step.messages.at(-1)!.toolResults[0]!.text;
    };
    return { chat, done, result };
  }

  const polled = (times: number) => {
    const target = remote.count('GetTask') + times;
    return until('the task is polled', () => remote.count('GetTask') >= target);
  };

  it('gives a direct answer without polling', async () => {
    const { result } = await call('ask');
    const job = await remote.jobs.next();
    job.reply('Here it is');
    const { contextId } = job.ids;
    assert.deepEqual(JSON.parse(await result()), {
      state: 'completed',
      text: 'Here it is',
      contextId,
    });
    assert.equal(job.text, 'Find it');
    assert.match(job.message.messageId, /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/);
    assert.equal(remote.count('GetTask'), 0);
  });

  it('polls a task to its end, and gives the model its artifacts without their bytes', async () => {
    const { chat, result } = await call('ask');
    const job = (await remote.jobs.next()).begin().artifact('report', [{ text: 'It is ' }]);
    await polled(2);
    job
      .artifact('report', [{ text: 'found.' }], true)
      .artifact('extras', [
        { data: { price: 3 } },
        { raw: 'AQID', filename: 'map.png', mediaType: 'image/png' },
        { url: 'https://files.example.com/a.pdf' },
      ])
      .end('COMPLETED', 'Bye');

    const picture = { name: 'map.png', mediaType: 'image/png' };
    const link = { url: 'https://files.example.com/a.pdf' };
    const output = {
      state: 'completed',
      text: 'It is found.\n\nBye',
      data: [{ price: 3 }],
      contextId: job.ids.contextId,
    };
    assert.deepEqual(JSON.parse(await result()), { ...output, files: [picture, link] });
    const part = chat.reply!.parts.find(({ type }) => type === 'tool-ask') as { output: unknown };
    assert.deepEqual(part.output, {
      ...output,
      files: [{ ...picture, url: 'data:image/png;base64,AQID' }, link],
    });
    assert.equal(remote.count('SendMessage'), 1);
  });

  for (const [tool, agent, what] of [
    ['rest', '/agents/rest', 'an agent chosen by its id, over HTTP+JSON, with a header'],
    ['old', '/agents/old', 'an agent of protocol 0.3, by the URL of its card'],
    ['byRpcUrl', '', 'an agent by its JSON-RPC URL, with a credential from a function'],
  ] as const) {
    it(`reaches ${what}`, async () => {
      const { result } = await call(tool);
      const job = await remote.jobs.next();
      job
        .begin()
        .artifact('a', [{ text: 'Found' }])
        .end();
      assert.deepEqual([JSON.parse(await result()).text, job.agent], ['Found', agent]);
    });
  }

  it('makes a task that has failed or was rejected the error of the call', async () => {
    for (const [state, text] of [
      ['FAILED', 'The remote task has failed: No luck'],
      ['REJECTED', 'The remote task was rejected: No luck'],
    ]) {
      const { result } = await call('ask');
      (await remote.jobs.next()).begin().end(state, 'No luck');
      assert.equal(await result(), text);
    }
    assert.equal(remote.count('SendMessage'), 2);
  });

  it('passes on a question, and does not take it for the result of its answer', async () => {
    const first = await call('ask');
    const asking = (await remote.jobs.next()).begin();
    asking.end('INPUT_REQUIRED', 'Which one?');
    assert.deepEqual(JSON.parse(await first.result()), {
      state: 'input-required',
      text: 'Which one?',
      ...asking.ids,
    });

    const second = await call('ask', { prompt: 'The red one', ...asking.ids }, first.chat);
    const job = (await remote.jobs.next()).begin();
    await polled(2);
    job.end('COMPLETED', 'Red it is');
    assert.equal(JSON.parse(await second.result()).text, 'Red it is');
    assert.deepEqual(job.ids, asking.ids);
    assert.notEqual(job.message.messageId, asking.message.messageId);
  });

  it("does not turn to another agent when its own one's card fails", async () => {
    const tool = a2aTool({ endpoint: remote.url, agentId: 'rest', auth: { bearer: TOKEN } });
    remote.intercept = ({ path }, response, next) =>
      path.startsWith('/agents/rest') ? response.sendStatus(500) : next();
    const model = mockModel(callTool('tool', { prompt: 'Find it' }), 'Done');
    const toolPolicies = { tool: { retry: { maxAttempts: 1 } } };
    const agent = defineAgent({ id: 'a', model, tools: { tool }, toolPolicies });
    await inProcess(agent, { onLog() {} }).generate({ prompt: 'Go' });
    assert.match(JSON.stringify(model.calls[1]!.toolResults), /HTTP 500/);
    assert.deepEqual(
      remote.requests.map(({ path }) => path),
      ['/agents/rest/.well-known/agent-card.json'],
    );
  });

  it('cancels the remote task on a stop, also in the middle of a poll', async () => {
    remote.intercept = ({ body }, response, next) => body?.method === 'GetTask' || next();
    const { chat, done } = await call('ask');
    const job = (await remote.jobs.next()).begin();
    await until('a poll is held', () => remote.count('GetTask') === 1);
    await chat.pressStop();
    await done;
    await until('the task is cancelled', () => job.cancelled);
  });

  it('cancels a task that begins after the stop', async () => {
    const { chat, done } = await call('ask');
    const job = await remote.jobs.next();
    await chat.pressStop();
    await done;
    job.begin();
    await until('the task is cancelled', () => job.cancelled);
  });

  it('cancels a task that outlasts the timeout', async () => {
    const { result } = await call('hasty');
    const job = (await remote.jobs.next()).begin();
    assert.equal(await result(), 'The remote task has not ended within 0.3 s.');
    assert.ok(job.cancelled);
  });

  it('waits on a timer that shows, and polls when it is woken', async () => {
    const { chat, result } = await call('patient');
    (await remote.jobs.next()).begin().end('COMPLETED', 'Found');
    const waits = `/api/v1/sessions/${chat.id}/waits`;
    const { id, kind, label } = await until(
      'the wait shows',
      async () => (await (await stack.fetch(waits)).json()).data[0],
    );
    assert.deepEqual(
      [kind, label, remote.count('GetTask')],
      ['time', 'Asking the remote agent', 0],
    );
    await stack.fetch(`${waits}/${id}/wake`, {});
    assert.equal(JSON.parse(await result()).text, 'Found');
  });

  it('rides out a server that is away while the task runs', async () => {
    const { result } = await call('ask');
    const job = (await remote.jobs.next()).begin();
    await polled(1);
    const faults = [502, 0, 404, 500];
    remote.intercept = (request, response, next) => {
      const status = faults.shift();
      if (status === undefined) next();
      else if (status) response.sendStatus(status);
      else request.socket.destroy();
    };
    await until('every fault has been met', () => faults.length === 0);
    job.end('COMPLETED', 'Found');
    assert.equal(JSON.parse(await result()).text, 'Found');
    assert.equal(remote.count('SendMessage'), 1);
  });

  it('sends again, under the same id, only a message that was turned away', async () => {
    const ids: string[] = [];
    const statuses = [429, 503];
    remote.intercept = ({ body }, response, next) => {
      if (body?.method !== 'SendMessage') return next();
      ids.push(body.params.message.messageId);
      response.sendStatus(statuses.shift()!);
    };
    const { result } = await call('ask');
    assert.match(await result(), /HTTP 503.*not known whether it has begun/);
    assert.deepEqual(ids, [ids[0], ids[0]]);
  });

  it('says so when nothing listens, or the task is gone', async () => {
    assert.match(await (await call('ask', { taskId: 'gone' })).result(), /Task not found/);
    await remote.close();
    stack.afterTest(() => remote.listen());
    assert.match(await (await call('ask')).result(), /not answering \(ECONNREFUSED\)/);
  });

  it('shows a credential in no error and no log', async () => {
    assert.equal(
      await (await call('wrongKey')).result(),
      'The remote agent has refused access (HTTP 401).',
    );
    remote.intercept = ({ method, headers }, response, next) =>
      method === 'GET' ? next() : response.status(400).send(`Bad: ${headers.authorization}`);
    assert.match(await (await call('ask')).result(), /Bad: Bearer \*\*\*/);
    assert.deepEqual(
      stack.logs.filter((line) => line.includes(TOKEN) || line.includes('a-wrong-secret')),
      [],
    );
  });

  it('follows neither a card nor a redirect to another origin with its credential', async () => {
    const elsewhere = `${stranger.url}/rpc`;
    const refusal = `points to ${stranger.url}, but its credentials go only to ${remote.url}`;
    remote.intercept = (_request, response) => response.json(remote.card(elsewhere));
    assert.match(await (await call('misled')).result(), new RegExp(refusal));
    remote.intercept = ({ method }, response, next) =>
      method === 'GET' ? next() : response.redirect(307, elsewhere);
    assert.match(await (await call('misled')).result(), new RegExp(refusal));
    assert.deepEqual(stranger.requests, []);
  });

  it('goes on with the same task when a worker dies in the middle of a poll', async () => {
    const { result } = await call('ask');
    const job = (await remote.jobs.next()).begin();
    await polled(1);
    await new Promise((resolve) => (remote.intercept = () => resolve(undefined)));
    await stack.worker.kill();
    remote.intercept = undefined;
    job.end('COMPLETED', 'Found');
    await stack.startWorker();
    assert.equal(JSON.parse(await result()).text, 'Found');
    assert.equal(remote.count('SendMessage'), 1);
  });

  it('refuses a bad setting when it is made, and quotes no secret', () => {
    const endpoint = remote.url;
    for (const [settings, message] of [
      [{ endpoint: 'agents.example.com' }, /endpoint: must be an http/],
      [{ endpoint: 'https://me:hunter2@example.com' }, /endpoint: must not hold a password/],
      [{ endpoint, auth: { bearer: undefined } }, /auth\.bearer: must be text/],
      [
        { endpoint, auth: { header: 'X-Key', value: 'hunter2\nmore' } },
        /auth\.value: must be one line/,
      ],
      [{ endpoint, timeout: 'soon' }, /timeout: "soon" is no duration/],
      [{ endpoint, pollIntervalMs: 5 }, /pollIntervalMs/],
    ] as const) {
      assert.throws(
        () => a2aTool(settings as never),
        (error: Error) => message.test(error.message) && !error.message.includes('hunter2'),
      );
    }
  });
});
