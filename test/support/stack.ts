import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Client, Connection } from '@temporalio/client';
import { Redis } from 'ioredis';
import mongoose from 'mongoose';
import { Arrivals } from './arrivals.js';
import { TestChat } from './chat.js';
import { EverturnProcess } from './everturn-process.js';
import { startProvider, type ModelCall, type Provider } from './provider/index.js';
import { cleanEnv, sharedServices, type TestServices } from './services.js';
import { startToolServer, type ToolCall } from './tool-server.js';

const AGENTS = fileURLToPath(new URL('agents.ts', import.meta.url));

export interface StackOptions {
  /** Settings for every process. */
  env?: NodeJS.ProcessEnv;
  agentsFile?: string;
  /** Another build of the `everturn` command. */
  command?: string;
  services?: () => Promise<TestServices>;
}

/** An installation: real api and worker processes on a database and task queue of their own. */
export class Stack {
  readonly key = 'a-secret-key-only-for-the-tests';
  /** The key of a second tenant, `acme`. */
  readonly tenantKey = 'the-key-of-another-tenant-in-tests';
  readonly name = `test-${randomUUID().slice(0, 8)}`;
  /** Requests to the model. Unless `answer` is set, each hangs until the test drives it. */
  readonly model = new Arrivals<ModelCall>('a model call');
  readonly tools = new Arrivals<ToolCall>('a tool call');
  services!: TestServices;
  keysFile!: string;
  provider!: Provider;
  api!: EverturnProcess & { url: string };
  /** The worker that was started last. */
  worker!: EverturnProcess;
  temporal!: Client;
  mongo!: mongoose.mongo.Db;
  redis!: Redis;
  private env!: NodeJS.ProcessEnv;
  private readonly processes: EverturnProcess[] = [];
  private readonly closers: (() => unknown)[] = [];
  private readonly cleanUps: (() => unknown)[] = [];

  constructor(private readonly options: StackOptions = {}) {}

  get url() {
    return this.api.url;
  }

  get mongodbUri() {
    return this.env.MONGODB_URI!;
  }

  get logs() {
    return this.processes.flatMap(({ lines }) => lines);
  }

  async start() {
    this.services = await (this.options.services ?? sharedServices)();
    const { temporalAddress, mongodbUri, redisUrl } = this.services;
    this.provider = await startProvider((call) => this.model.arrive(call));
    const toolServer = await startToolServer((call) => this.tools.arrive(call));
    const database = new URL(mongodbUri);
    database.pathname = this.name;
    this.keysFile = join(this.services.dataDir, `${this.name}.keys`);
    writeFileSync(this.keysFile, `acme=${this.tenantKey}\n`);
    this.env = {
      ...cleanEnv(),
      TEMPORAL_ADDRESS: temporalAddress,
      MONGODB_URI: database.href,
      REDIS_URL: redisUrl,
      EVERTURN_SECRET_KEY: this.key,
      EVERTURN_KEYS_FILE: this.keysFile,
      EVERTURN_TASK_QUEUE: this.name,
      EVERTURN_SANDBOX_DIR: join(this.services.dataDir, 'sandboxes'),
      PROVIDER_URL: this.provider.url,
      TOOL_URL: toolServer.url,
      ...this.options.env,
    };

    const connection = Connection.lazy({
      address: temporalAddress,
      channelArgs: { 'grpc.max_reconnect_backoff_ms': 1000 },
    });
    const mongo = new mongoose.mongo.MongoClient(database.href);
    this.temporal = new Client({ connection });
    this.mongo = mongo.db();
    this.redis = new Redis(redisUrl).on('error', () => {});
    this.closers.push(
      toolServer.close,
      () => this.provider.close(),
      () => connection.close(),
      () => mongo.close(),
      () => this.redis.disconnect(),
    );
    [this.api] = await Promise.all([this.startApi(), this.startWorker()]);
    return this;
  }

  async startApi({ port = 0, env = {} } = {}) {
    const api = this.run(['api', '--port', String(port)], env);
    const { url } = await api.logged('api listening');
    await api.logged('api ready');
    return Object.assign(api, { url: url as string });
  }

  /** A further API process, for the running test. */
  async extraApi(env = {}, port = 0) {
    const api = await this.startApi({ env, port });
    this.afterTest(() => api.kill());
    return api;
  }

  afterTest(cleanUp: () => unknown) {
    this.cleanUps.push(cleanUp);
  }

  async endTest() {
    await Promise.all(this.cleanUps.splice(0).map((cleanUp) => cleanUp()));
    // A call that is left open would be tried again in some later test.
    for (const call of this.model.all) call.fail(400);
    this.model.reset();
    this.tools.reset();
  }

  /** Starts the API again on the address that it had. */
  async restartApi() {
    await this.api.kill();
    this.api = await this.startApi({ port: Number(new URL(this.url).port) });
  }

  async startWorker(env = {}) {
    const worker = this.run(['worker', '--agents', this.options.agentsFile ?? AGENTS], env);
    await worker.logged('worker ready');
    return (this.worker = worker);
  }

  /** A browser tab with a new chat. */
  chat(agent = 'chat', id: string = `chat-${randomUUID()}`) {
    return new TestChat({ url: this.url, key: this.key, agent, id });
  }

  /** A request with the secret key. A body that is not text is sent as JSON. */
  fetch(path: string, body?: unknown, init: RequestInit = {}) {
    return fetch(this.url + path, {
      method: body === undefined ? 'GET' : 'POST',
      body: body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
      ...init,
      headers: {
        authorization: `Bearer ${this.key}`,
        'content-type': 'application/json',
        ...init.headers,
      },
    });
  }

  async stop() {
    await Promise.all(this.processes.map((child) => child.kill()));
    await Promise.all(this.closers.map((close) => close()));
  }

  private run(args: string[], env: NodeJS.ProcessEnv) {
    const child = new EverturnProcess(args, { ...this.env, ...env }, this.options.command);
    this.processes.push(child);
    return child;
  }
}

const shared = new Map<string, Stack>();
const starts = new Map<Stack, Promise<Stack>>();

/**
 * Gives a suite its stack. Without options it is one that suites share, whose processes must be
 * left alone. Every test fails if the strict provider refused one of its prompts.
 */
export function useStack(options?: StackOptions) {
  if (!options) return useSharedStack(AGENTS);
  const stack = attach(new Stack(options));
  after(() => stack.stop());
  return stack;
}

/** One stack for all suites that name this file. */
export function useSharedStack(agentsFile: string) {
  if (!shared.has(agentsFile)) shared.set(agentsFile, new Stack({ agentsFile }));
  return attach(shared.get(agentsFile)!);
}

function attach(stack: Stack) {
  before(async function () {
    // The first start on a machine installs the servers.
    this.timeout(600_000);
    if (!starts.has(stack)) starts.set(stack, stack.start());
    await starts.get(stack);
  });
  afterEach(async () => {
    await stack.endTest();
    assert.deepEqual(
      [...stack.provider.rejections.splice(0), ...stack.provider.errors.splice(0)],
      [],
    );
  });
  return stack;
}

export async function stopSharedStack() {
  await Promise.all([...shared.values()].map((stack) => starts.has(stack) && stack.stop()));
}
