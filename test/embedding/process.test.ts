import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { defineAgent } from 'everturn';
import { createApi, startWorker } from 'everturn/server';
import type { Command } from '../setup/support/command.js';
import { Sandbox } from '../setup/support/sandbox.js';
import { startProxy } from '../support/tcp-proxy.js';
import { until } from '../support/until.js';
import { settingsOf, startHost, useEmbeddingStack } from './host.js';

const APP = fileURLToPath(new URL('whole-app.js', import.meta.url));

describe("Everturn in an app's process", () => {
  const stack = useEmbeddingStack();
  const agentOf = (settings = {}) =>
    defineAgent({
      id: 'support',
      model: createOpenAICompatible({
        name: 'scripted',
        apiKey: 'none',
        baseURL: stack.provider.url,
      })('m'),
      ...settings,
    });

  async function runApp(mode: string, env = {}, meanwhile?: (app: Command) => Promise<void>) {
    const box = new Sandbox();
    stack.afterTest(() => box.dispose());
    const app = box.run(process.execPath, [APP, mode], {
      TEMPORAL_ADDRESS: stack.services.temporalAddress,
      REDIS_URL: stack.services.redisUrl,
      MONGODB_URI: `${stack.mongodbUri}-${mode}`,
      EVERTURN_TASK_QUEUE: `${stack.name}-${mode}`,
      EVERTURN_SECRET_KEY: stack.key,
      EVERTURN_KEYS_FILE: stack.keysFile,
      PROVIDER_URL: stack.provider.url,
      ...env,
    });
    await meanwhile?.(app);
    await app.waitFor(/^Closed$/m);
    await until('the process ends by itself', () => !app.running, 20_000);
    assert.equal(await app.exited, 0, app.output);
    return app.output;
  }

  it('answers a chat, runs a command, adds no handler, and lets the process end', async () => {
    assert.match(await runApp('chat'), /^Reply: re hi$.*^Sum: 42$/ms);
  });

  it("shares the Temporal runtime of the app's own workers", async () => {
    assert.match(await runApp('own-runtime'), /^Reply: re hi$/m);
  });

  it('lets the process end when it is closed while it starts', () => runApp('close-at-once'));

  it('lets the process end when a step cannot be stored', async () => {
    const mongo = await startProxy(`${stack.mongodbUri}-mid-reply`);
    stack.afterTest(mongo.close);
    const called = new Promise<{ finish(): void }>((resolve) => stack.model.answer(resolve));
    const env = {
      MONGODB_URI: mongo.address,
      EVERTURN_SHUTDOWN_GRACE_MS: '1',
      EVERTURN_MAX_HEAD_STARTS: '0',
    };
    await runApp('mid-reply', env, async (app) => {
      const [call] = await Promise.all([called, app.waitFor(/^Sent$/m)]);
      mongo.close();
      call.finish();
      process.kill(app.pid, 'SIGUSR2');
    });
  });

  it('lets the process end when its thread was blocked past every deadline', async () => {
    const called = new Promise((resolve) => stack.model.answer(resolve));
    const env = { EVERTURN_SHUTDOWN_GRACE_MS: '500', EVERTURN_MAX_HEAD_STARTS: '0' };
    await runApp('mid-reply-blocked', env, async (app) => {
      await Promise.all([called, app.waitFor(/^Sent$/m)]);
      process.kill(app.pid, 'SIGUSR2');
    });
  });

  it('lets the process end when Temporal has gone in the midst of a step', async () => {
    const temporal = await startProxy(stack.services.temporalAddress);
    stack.afterTest(temporal.close);
    const called = new Promise((resolve) => stack.model.answer(resolve));
    const env = {
      TEMPORAL_ADDRESS: temporal.address,
      EVERTURN_SHUTDOWN_GRACE_MS: '1',
      EVERTURN_MAX_HEAD_STARTS: '0',
    };
    await runApp('mid-reply-alone', env, async (app) => {
      await Promise.all([called, app.waitFor(/^Sent$/m)]);
      temporal.close();
      process.kill(app.pid, 'SIGUSR2');
    });
  });

  it('lets the process end when no service has ever answered', async () => {
    const box = new Sandbox();
    stack.afterTest(() => box.dispose());
    const address = `127.0.0.1:${await box.occupyPort()}`;
    await runApp('close-at-once', {
      TEMPORAL_ADDRESS: address,
      REDIS_URL: `redis://${address}`,
      MONGODB_URI: `mongodb://${address}/none`,
    });
  });

  it('rejects `ready` when the worker cannot start, and still closes', async () => {
    const fail = () => Promise.reject(new Error('No engine.'));
    const driver = {
      name: 'broken',
      check: fail,
      start: fail,
      wait: fail,
      usage: fail,
      kill: fail,
    };
    const agents = [agentOf({ sandbox: { driver } })];
    const worker = startWorker({ ...settingsOf(stack), agents, logLevel: 'silent' });
    await assert.rejects(worker.ready, /No engine/);
    await assert.rejects(worker.done, /No engine/);
    await worker.close();
  });

  it('prefers an option to the environment, and falls back on that', async () => {
    const secretKey = 'a-key-that-comes-from-the-environment';
    const env = { EVERTURN_SECRET_KEY: secretKey, EVERTURN_PUBLIC_URL: 'https://env.example.com' };
    const host = await startHost(stack, { env, secretKey: undefined, hasPublicUrl: true });
    const authorization = `Bearer ${secretKey}`;
    assert.equal((await host.call('GET /api/v1/agents', { authorization })).status, 200);
    assert.deepEqual((await host.call('GET /openapi.json')).body.servers, [{ url: host.url }]);
  });

  it('refuses a wrong setting at once, by the name under which it was given', () => {
    const refuses = (start, options: object, message: RegExp) =>
      assert.throws(() => start({ ...settingsOf(stack), ...options }), {
        name: 'SetupError',
        message,
      });
    const api: [object, RegExp][] = [
      [{ maxBodyBytes: 1.5 }, /^The option `maxBodyBytes` must be a whole number.*"1.5"/],
      [{ env: { EVERTURN_MAX_BODY_BYTES: 'lots' } }, /^EVERTURN_MAX_BODY_BYTES must be a whole/],
      [{ secretKey: 'hunter2' }, /^The option `secretKey` must be at least 24(?!.*hunter2)/],
      [
        { secretKey: undefined, keysFile: undefined },
        /`secretKey` or EVERTURN_SECRET_KEY .* not set/,
      ],
      [{ redisUrl: { host: 'a' } }, /`redisUrl` must be a string/],
      [{ mongoUri: 'x' }, /no option `mongoUri`/],
      [{ authenticate: true }, /`authenticate` must be a function/],
      [{ logger: console }, /pino/],
      ...['*', 'https://*.example.com', 'https://example.com/', 'null'].map(
        (origin): [object, RegExp] => [{ allowedOrigins: [origin] }, /`allowedOrigins` must/],
      ),
    ];
    for (const [options, message] of api) refuses(createApi, options, message);

    const agent = agentOf();
    for (const agents of [undefined, [], agent, [{ id: 'plain' }]])
      refuses(startWorker, { agents }, /`agents` must be a list/);
    refuses(startWorker, { agents: [agent, agent] }, /two with the id "support"/);
    refuses(startWorker, { agents: [agent], maxActivities: 0 }, /option `maxActivities` must/);
  });
});
