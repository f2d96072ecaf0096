// A remote agent on the A2A SDK's own server. The test plays its executor.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { IncomingHttpHeaders, Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import {
  AgentCard,
  Message,
  Task,
  TaskArtifactUpdateEvent,
  TaskStatusUpdateEvent,
} from '@a2a-js/sdk';
import {
  AgentEvent,
  DefaultRequestHandler,
  InMemoryTaskStore,
  type ExecutionEventBus,
  type RequestContext,
} from '@a2a-js/sdk/server';
import {
  agentCardHandler,
  jsonRpcHandler,
  restHandler,
  UserBuilder,
} from '@a2a-js/sdk/server/express';
import express, { type RequestHandler } from 'express';
import { Arrivals } from '../support/arrivals.js';

export const TOKEN = 'the-secret-of-the-remote-agent';
const CARD = '/.well-known/agent-card.json';

/** One message that the remote agent has got. */
export class Job {
  cancelled = false;

  constructor(
    readonly agent: string,
    private readonly context: RequestContext,
    private readonly bus: ExecutionEventBus,
    private readonly done: () => void,
  ) {}

  get ids() {
    return { taskId: this.context.taskId, contextId: this.context.contextId };
  }

  get message() {
    return this.context.userMessage;
  }

  get text() {
    return this.message.parts[0]!.content!.value as string;
  }

  /** Answers with no task. */
  reply(text: string) {
    this.bus.publish(AgentEvent.message(Message.fromJSON(this.says(text))));
    this.done();
  }

  /** A task that goes on is shown as it was left. */
  begin() {
    const fresh = { ...this.ids, id: this.ids.taskId, status: { state: 'TASK_STATE_WORKING' } };
    this.bus.publish(AgentEvent.task(this.context.task ?? Task.fromJSON(fresh)));
    return this;
  }

  artifact(artifactId: string, parts: object[], append = false) {
    const update = { ...this.ids, artifact: { artifactId, parts }, append };
    this.bus.publish(AgentEvent.artifactUpdate(TaskArtifactUpdateEvent.fromJSON(update)));
    return this;
  }

  end(state = 'COMPLETED', text?: string) {
    const status = { state: `TASK_STATE_${state}`, message: text && this.says(text) };
    this.bus.publish(
      AgentEvent.statusUpdate(TaskStatusUpdateEvent.fromJSON({ ...this.ids, status })),
    );
    this.done();
  }

  private says(text: string) {
    const { contextId } = this.ids;
    return { messageId: randomUUID(), role: 'ROLE_AGENT', parts: [{ text }], contextId };
  }
}

export interface Seen {
  path: string;
  headers: IncomingHttpHeaders;
  /** Of JSON-RPC. */
  method?: string;
}

/** One agent at its root, and others below /agents. */
export class Remote {
  readonly jobs = new Arrivals<Job>('a message for the remote agent');
  requests: Seen[] = [];
  /** Sees each request ahead of the SDK's server. */
  intercept: RequestHandler | undefined;
  url = '';
  private server!: Server;
  private readonly app = express().use(express.json(), (request, response, next) => {
    const { path, headers, body } = request;
    this.requests.push({ path, headers, method: body?.method });
    if (this.intercept) void this.intercept(request, response, next);
    else next();
  });

  async start() {
    await this.listen();
    this.mount('', 'JSONRPC', '1.0');
    this.mount('/agents/rest', 'HTTP+JSON', '1.0');
    this.mount('/agents/old', 'JSONRPC', '0.3');
    return this;
  }

  /** It keeps its port and its tasks from one `close` to the next. */
  async listen() {
    this.server = this.app.listen(this.url ? Number(new URL(this.url).port) : 0, '127.0.0.1');
    await once(this.server, 'listening');
    this.url = `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  async close() {
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.server.closeAllConnections();
    await closed;
  }

  count(method: string) {
    return this.requests.filter((request) => request.method === method).length;
  }

  reset() {
    this.jobs.reset();
    this.requests = [];
    this.intercept = undefined;
  }

  card(url: string, protocolBinding = 'JSONRPC', protocolVersion = '1.0') {
    const supportedInterfaces = [{ url, protocolBinding, protocolVersion }];
    return { name: 'Remote', version: '1', capabilities: {}, supportedInterfaces };
  }

  private mount(path: string, binding: string, version: string) {
    const running = new Map<string, Job>();
    const requestHandler = new DefaultRequestHandler(
      AgentCard.fromJSON(this.card(`${this.url}${path}/rpc`, binding, version)),
      new InMemoryTaskStore(),
      {
        execute: (context, bus) =>
          new Promise((done) => {
            const job = new Job(path, context, bus, done);
            running.set(context.taskId, job);
            this.jobs.arrive(job);
          }),
        cancelTask: async (taskId) => {
          running.get(taskId)!.cancelled = true;
          running.get(taskId)!.end('CANCELED');
        },
      },
    );
    const legacyCompat = { enabled: version === '0.3' };
    const options = { requestHandler, userBuilder: UserBuilder.noAuthentication, legacyCompat };
    const guard: RequestHandler = ({ headers }, response, next) =>
      headers.authorization === `Bearer ${TOKEN}` || headers['x-api-key'] === TOKEN
        ? next()
        : response.sendStatus(401);
    this.app.use(
      path + CARD,
      agentCardHandler({ agentCardProvider: requestHandler, legacyCompat }),
    );
    this.app.use(
      `${path}/rpc`,
      guard,
      (binding === 'JSONRPC' ? jsonRpcHandler : restHandler)(options),
    );
  }
}
