import type { TestWorkflowEnvironment } from '@temporalio/testing';
import type { UIMessage } from 'ai';
import type { Definition } from '../activities/runtime.js';
import type { ApiSettings, WorkerSettings } from '../protocol/settings.js';
import type { AgentOrMessage } from '../sdk/client/agent-types.js';
import type { Everturn } from '../sdk/client/everturn.js';
import { isAgent } from '../sdk/define-agent.js';
import { isSessionHandler } from '../sdk/define-session.js';
import { durationMs, type Duration } from '../sdk/wait.js';
import { loadAgents } from '../worker/load-agents.js';
import { withSubAgents } from '../worker/with-sub-agents.js';
import { Installation } from './installation.js';
import type { LogLine } from './kit-log.js';
import { MockModel } from './mock-model.js';
import { TestChat, type TestChatOptions } from './test-chat.js';
import type { ServiceOptions } from './test-services.js';
import type { HookCall } from './watched-agents.js';

type OwnSetting =
  | `${'temporal'}${string}`
  | ('mongodbUri' | 'redisUrl' | 'taskQueue' | 'port' | 'secretKey' | 'sandboxDir');

export interface TestKitOptions extends ServiceOptions {
  /** What an agents file exports, or the path of one. */
  agents: { id: string } | readonly { id: string }[] | string;
  /** Takes the place of every model that is no mock already. Default: a new one, with no script. */
  model?: MockModel;
  /** True leaves the agents' models as they are. */
  keepModels?: boolean;
  /** How long the kit waits for anything, in real time. Default: 1 minute. */
  timeoutMs?: number;
  /** As in docs/settings.md, by names such as `maxRunEvents`. */
  settings?: Partial<Omit<ApiSettings & WorkerSettings, OwnSetting>>;
  /** Prints warnings and errors as they come. They are in `log` either way. */
  printLog?: boolean;
}

/** `Date` is the process's, so two kits would move each other's time. */
let running = false;

/** A whole Everturn in the tests' process, whose time a test can move. */
export class TestKit {
  private stopping: Promise<void> | undefined;

  private constructor(
    private readonly installation: Installation,
    private readonly firstAgent: string,
  ) {}

  static async start(options: TestKitOptions): Promise<TestKit> {
    const definitions = [...withSubAgents(await definitionsOf(options?.agents)).values()];
    if (running)
      throw new Error('A test kit is running in this process. Stop it before you start another.');
    running = true;
    const installation = new Installation(options, options.model ?? new MockModel());
    const kit = new TestKit(installation, definitions[0]!.id);
    try {
      await installation.start(definitions);
      return kit;
    } catch (error) {
      await kit.stop().catch(() => {});
      throw error;
    }
  }

  get model(): MockModel {
    return this.installation.model;
  }

  /** The address of the API, for the app's own code. */
  get url(): string {
    return this.installation.url;
  }

  get secretKey(): string {
    return this.installation.secretKey;
  }

  /** With the secret key. Call `settle` after what you do through it. */
  get client(): Everturn {
    return this.installation.client;
  }

  /** For a worker of the app's own workflows. Move time with `skip`, not with its `sleep`. */
  get temporal(): TestWorkflowEnvironment {
    return this.installation.temporal;
  }

  /** Of all chats, oldest first. */
  get hookCalls(): HookCall[] {
    return this.installation.hookCalls;
  }

  get log(): LogLine[] {
    return this.installation.log.lines;
  }

  /** A chat with an agent, by default the first. */
  chat<Agent extends AgentOrMessage = UIMessage>(
    agent: (Agent & { id: string }) | string = this.firstAgent,
    options?: TestChatOptions<NoInfer<Agent>>,
  ): TestChat<Agent> {
    return new TestChat(this.installation, typeof agent === 'string' ? agent : agent.id, options);
  }

  /** Resolves when only time or a new input can make anything happen. It skips retries' delays. */
  settle(): Promise<void> {
    return this.installation.settle();
  }

  /** Moves time on. All that is due on the way happens, in order and each at its time. */
  async skip(duration: Duration): Promise<void> {
    const ms = durationMs(duration, 'skip');
    await this.installation.skip((now) => now + ms);
  }

  /** A time that has passed moves nothing. */
  async skipTo(date: Date | string): Promise<void> {
    const time = new Date(date ?? NaN).getTime();
    if (Number.isNaN(time)) throw new TypeError(`skipTo: "${String(date)}" is no date`);
    await this.installation.skip(() => time);
  }

  /** The worker dies in the middle of whatever it does, and another takes over. */
  async crash({ settle = true } = {}): Promise<void> {
    const { worker, timeline, settings } = this.installation;
    await worker.crash();
    await timeline.jumpBy(settings.heartbeatTimeoutMs);
    await worker.start();
    if (settle) await this.settle();
  }

  /** Deletes all chats with their waits and schedules, and empties the script, the calls and the log. */
  async reset(): Promise<void> {
    await this.installation.deleteSessions();
    this.model.reset();
    this.hookCalls.length = this.log.length = 0;
  }

  /** Ends all that the kit has started, and gives the process its real `Date` back. */
  stop(): Promise<void> {
    return (this.stopping ??= this.installation.stop().finally(() => (running = false)));
  }
}

async function definitionsOf(given: TestKitOptions['agents'] | undefined): Promise<Definition[]> {
  if (typeof given === 'string') return loadAgents(given);
  const all: unknown[] = [given].flat();
  if (all.length > 0 && all.every((one) => isAgent(one) || isSessionHandler(one))) return all;
  throw new TypeError(
    'startTestKit: `agents` must be the result of defineAgent(), a list of them, or the path of an agents file.',
  );
}
