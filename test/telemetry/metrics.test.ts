import assert from 'node:assert/strict';
import { readApiSettings, readWorkerSettings } from '../../src/cli/settings.js';
import { MAX_NAMES, WorkerMetrics } from '../../src/telemetry/worker-metrics.js';
import { EverturnProcess } from '../support/everturn-process.js';
import { sessionIdOf } from '../support/inspect.js';
import { cleanEnv } from '../support/services.js';
import { useStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { AGENTS, METRICS_TOKEN, scrape, seriesIn, valueIn } from './kit.js';

describe('metrics, health checks and logs', () => {
  const env = { EVERTURN_METRICS_TOKEN: METRICS_TOKEN, EVERTURN_WORKER_PORT: '0' };
  const stack = useStack({ agentsFile: AGENTS, env });
  const workerUrl = async (worker = stack.worker) => (await worker.logged('worker listening')).url;

  function loneWorker(settings: object) {
    const { temporalAddress, redisUrl } = stack.services;
    const worker = new EverturnProcess(['worker', '--agents', AGENTS], {
      ...cleanEnv(),
      TEMPORAL_ADDRESS: temporalAddress,
      REDIS_URL: redisUrl,
      MONGODB_URI: stack.mongodbUri,
      EVERTURN_TASK_QUEUE: `${stack.name}-lone`,
      EVERTURN_SANDBOX_DIR: `${stack.services.dataDir}/lone`,
      PROVIDER_URL: stack.provider.url,
      ...settings,
    });
    stack.afterTest(() => worker.kill());
    return worker;
  }

  it('count turns, tries and tokens, and name no session', async () => {
    const url = await workerUrl();
    const chat = stack.chat();
    const done = chat.say('Hi');
    (await stack.model.next()).fail(503);
    (await stack.model.next()).toolCall('lookup', {}).finish({ inputTokens: 10, outputTokens: 2 });
    const tool = await stack.tools.next();
    assert.equal(valueIn(await scrape(url), 'everturn_activities_running'), 1);
    tool.return('here');
    (await stack.model.next()).text('Here').finish({ inputTokens: 20, outputTokens: 3 });
    await done;
    await stack.worker.logged('turn ended');

    const text = await scrape(url);
    const value = (name: string, labels = {}) =>
      valueIn(text, `everturn_${name}`, { agent: 'chat', ...labels });
    assert.equal(value('turns_total', { status: 'completed' }), 1);
    for (const name of ['duration', 'queue', 'first_text'])
      assert.equal(value(`turn_${name}_seconds_count`), 1);
    assert.equal(value('model_calls_total', { model: 'main', status: 'ok' }), 2);
    assert.equal(value('model_calls_total', { model: 'main', status: 'failed' }), 1);
    assert.equal(value('tokens_total', { type: 'input' }), 30);
    assert.equal(value('tokens_total', { type: 'output' }), 5);
    assert.equal(value('tool_calls_total', { tool: 'lookup', status: 'ok' }), 1);
    assert.equal(seriesIn(text, 'everturn_service_up').length, 3);
    assert.ok(valueIn(text, 'process_resident_memory_bytes') > 0);
    const sessionId = await sessionIdOf(chat);
    assert.doesNotMatch(text + (await scrape(stack.url)), new RegExp(`${chat.id}|${sessionId}`));
  });

  it('count requests by their route, whatever their path', async () => {
    const count = async (route: string) =>
      valueIn(await scrape(stack.url), 'everturn_http_requests_total', { route, status: 404 });
    for (const id of ['made-up-1', 'made-up-2'])
      for (const path of [`/${id}`, `/api/v1/sessions/${id}`])
        await (await stack.fetch(path)).text();
    for (const route of ['(other)', 'GET /api/v1/sessions/:session'])
      await until(`${route} is counted`, async () => (await count(route)) === 2);
    assert.doesNotMatch(await scrape(stack.url), /made-up/);
  });

  it('stop making series when names keep coming', async () => {
    const metrics = new WorkerMetrics(METRICS_TOKEN, { check: async () => ({}) } as never);
    const call = (name: string) => metrics.toolCall({ agent: 'a', name, status: 'ok', ms: 1 });
    for (let index = 0; index < MAX_NAMES + 50; index++) call(`tool"\n${index}`);
    call('tool"\n0');
    const text = await metrics.scrape(`Bearer ${METRICS_TOKEN}`);
    const name = 'everturn_tool_calls_total';
    assert.equal(seriesIn(text, name).length, MAX_NAMES + 1);
    assert.equal(valueIn(text, name, { tool: '(other)' }), 50);
    assert.equal(valueIn(text, name, { tool: 'tool\\"\\n0' }), 2);
  });

  it('are for their own token alone, which opens nothing else', async () => {
    const statusOf = async (url: string, credential?: string) =>
      (await fetch(url, { headers: credential ? { authorization: `Bearer ${credential}` } : {} }))
        .status;
    for (const url of [stack.url, await workerUrl()])
      for (const credential of [undefined, stack.key, `${METRICS_TOKEN}x`])
        assert.equal(await statusOf(`${url}/metrics`, credential), 401);
    assert.equal(await statusOf(`${stack.url}/api/v1/sessions`, METRICS_TOKEN), 401);
  });

  it('refuse settings that are wrong', () => {
    const same = { EVERTURN_SECRET_KEY: stack.key, EVERTURN_METRICS_TOKEN: stack.key };
    assert.throws(() => readApiSettings(same), /EVERTURN_METRICS_TOKEN must not be a secret key/);
    for (const name of ['METRICS_TOKEN', 'WORKER_PORT', 'LOG_FORMAT', 'TRACE_CONTENT'])
      assert.throws(
        () => readWorkerSettings({ [`EVERTURN_${name}`]: 'what' }),
        new RegExp(`${name} must`),
      );
  });

  it('leave no trace on a turn while tracing is off', async () => {
    stack.model.answer((model) => model.text('Hello').finish());
    const chat = stack.chat();
    await chat.say('Hi');
    const sessionId = await sessionIdOf(chat);
    const turn = await stack.mongo.collection('inputs').findOne({ sessionId, turn: 0 });
    assert.equal('trace' in turn!, false);
  });

  describe("a worker's port", () => {
    it('says that it is up and ready', async () => {
      const url = await workerUrl();
      assert.deepEqual(await (await fetch(`${url}/healthz`)).json(), { ok: true });
      await until('it is ready', async () => (await fetch(`${url}/readyz`)).ok);
    });

    it('is up but not ready while a service is away, and has no metrics without a token', async () => {
      // The API listens there, and is no Temporal.
      const TEMPORAL_ADDRESS = new URL(stack.url).host;
      const url = await workerUrl(loneWorker({ EVERTURN_WORKER_PORT: '0', TEMPORAL_ADDRESS }));
      assert.equal((await fetch(`${url}/healthz`)).status, 200);
      const readiness = await fetch(`${url}/readyz`);
      assert.deepEqual(
        [readiness.status, (await readiness.json()).services.temporal],
        [503, false],
      );
      const refused = await fetch(`${url}/metrics`);
      assert.equal(refused.status, 404);
      assert.match((await refused.json()).error, /EVERTURN_METRICS_TOKEN/);
    });

    it('ends the worker when it is taken', async () => {
      const worker = loneWorker({ EVERTURN_WORKER_PORT: new URL(await workerUrl()).port });
      assert.equal((await worker.exited)[0], 1);
      assert.match(worker.lines.join('\n'), /EADDRINUSE.*Check EVERTURN_WORKER_PORT/);
    });
  });

  describe('logs', () => {
    it('are JSON in a pipe, or lines for people on request', async () => {
      for (const line of stack.logs) assert.equal(typeof JSON.parse(line).msg, 'string');
      await stack.worker.kill('SIGTERM');
      const worker = loneWorker({ EVERTURN_LOG_FORMAT: 'pretty', EVERTURN_TASK_QUEUE: stack.name });
      stack.model.answer((model) => model.text('Hello').finish());
      const chat = stack.chat();
      await chat.say('Hi');
      const sessionId = await sessionIdOf(chat);
      const line = await until('the turn is logged', () =>
        worker.lines.find((one) => one.includes('turn ended')),
      );
      assert.match(line!, new RegExp(`^\\[[\\d:]{8}\\] INFO: turn ended .*${sessionId}","turn":0`));
    });
  });
});
