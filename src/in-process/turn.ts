// One call of `generate` or `stream`: what comes ahead of its steps, and after them.
import type { ModelMessage, StepResult, TimeoutConfiguration, ToolSet, UIMessageChunk } from 'ai';
import { pino, type Logger } from 'pino';
import { asJson } from '../activities/as-json.js';
import type { Surroundings } from '../activities/context/open-context.js';
import { parseWith } from '../activities/context/parse-with.js';
import { withParsedInput } from '../activities/context/parsed-input.js';
import { withChange, type State } from '../activities/context/state-changes.js';
import { Tasks } from '../activities/context/tasks.js';
import { timeoutsIn } from '../activities/context/timeouts.js';
import { TurnView } from '../activities/context/turn-view.js';
import { isTransient } from '../activities/context/writes.js';
import { applyPrepareCall, type PreparedCall } from '../activities/prepared-call.js';
import { turnError } from '../activities/turn-failure.js';
import type { LoadedTurn } from '../activities/turn-loader.js';
import { validated } from '../activities/validated-messages.js';
import { withMcpTools } from '../plugins/index.js';
import type { TurnErrorCode } from '../protocol/chat-responses.js';
import { DEFAULT_TENANT, newId } from '../protocol/ids.js';
import { Reply } from '../protocol/reply.js';
import { sumUsage, type Usage } from '../protocol/usage.js';
import type { Writable } from '../sdk/context.js';
import type { Agent } from '../sdk/define-agent.js';
import type { Trigger, TurnEndEvent } from '../sdk/hooks.js';
import { WITHOUT_SERVICES } from './arrangements.js';
import { GivenMessages } from './given-messages.js';
import { LocalHooks } from './hooks.js';
import type { LocalSession } from './session.js';

export interface TurnInput {
  prompt?: string | ModelMessage[];
  messages?: ModelMessage[];
  options?: unknown;
  abortSignal?: AbortSignal;
  timeout?: TimeoutConfiguration;
}

/** The caller gets a turn's error, so it is not logged too. */
const SILENT = pino({ enabled: false }, { write() {} });

export class LocalTurn {
  readonly log: Logger;
  readonly stopped: AbortSignal;
  readonly given: GivenMessages;
  /** Unparsed. */
  readonly clientData: unknown;
  readonly view: TurnView;
  readonly reply: Reply;
  readonly steps: StepResult<ToolSet>[] = [];
  /** Of its model calls and its sub-agents. */
  readonly usages: Usage[] = [];
  /** It moves on by the time that the turn waits, which counts towards no limit. */
  readonly workingSince = new Date();
  hooks!: LocalHooks;
  tasks!: Tasks;
  /** With its MCP tools, and as `prepareCall` and the call want it. */
  prepared: PreparedCall;
  failure: { code: TurnErrorCode; cause: unknown } | undefined;
  endedBy: string | undefined;
  private readonly loaded: LoadedTurn;
  private ending: Promise<TurnEndEvent<never>> | undefined;
  private sealed = false;

  constructor(
    readonly session: LocalSession,
    private readonly definition: Agent,
    private readonly input: TurnInput,
  ) {
    this.log = session.installation.log;
    this.stopped = input.abortSignal ?? new AbortController().signal;
    this.given = new GivenMessages(input);
    const clientData = input.options ?? session.options.clientData;
    this.clientData = clientData === undefined ? undefined : asJson(clientData);
    this.loaded = loadedTurnOf(session, this.given);
    this.view = new TurnView(this.loaded);
    this.reply = Reply.from([], this.loaded.answered?.base);
    this.prepared = { agent: definition };
  }

  get agent(): Agent {
    return this.prepared.agent;
  }

  /** Throws when the input is refused, or a hook fails. */
  async start(): Promise<void> {
    await this.admit();
    this.reply.apply({ type: 'start', messageId: this.reply.id || newId('msg') });
    for (const { writes = [] } of this.view.entries)
      for (const part of writes) this.reply.apply(part);
    try {
      await this.runStartHooks();
      await this.prepare();
    } catch (cause) {
      this.failure = { code: 'agent_failed', cause };
      await this.end();
      throw cause;
    }
  }

  /** The caller's messages, as hooks and `prepareCall` have changed them. */
  async conversation(): Promise<ModelMessage[]> {
    const { given, agent, view, prepared, loaded } = this;
    const before = prepared.prompt ?? (await given.promptOf(agent, view.history));
    const continued = loaded.answered ? [loaded.answered.base] : [];
    return [...before, ...(await given.promptOf(agent, continued))];
  }

  async finishStep(step: StepResult<ToolSet>): Promise<void> {
    const { definition: agent, hooks, steps } = this;
    if (this.failure) return;
    steps.push(step);
    if (!agent.onStepFinish) return;
    await hooks.once(`onStepFinish-${steps.length - 1}`, async (context) => {
      await agent.onStepFinish!(step, context);
    });
  }

  /** Runs the last hooks, once, and hands the turn's changes to the session. */
  end(): Promise<TurnEndEvent<never>> {
    return (this.ending ??= this.runEndHooks());
  }

  private get trigger(): Trigger {
    return this.loaded.answered ? 'answers' : 'message';
  }

  private async admit(): Promise<void> {
    const { session, definition: agent, view, reply, clientData } = this;
    if (session.closed) {
      const { reason } = session.closed;
      throw new Error(`The agent has closed this session${reason ? `: ${reason}` : '.'}`);
    }
    this.stopped.throwIfAborted();
    const ids = {
      tenant: DEFAULT_TENANT,
      sessionId: session.id,
      chatId: session.options.chatId ?? session.id,
      turn: session.turns++,
      claims: session.claims,
    };
    const { refusal, ...parsed } = await withParsedInput(
      { ...WITHOUT_SERVICES, agent, ids, view, clientData, initialState: {} },
      true,
    );
    if (refusal) throw refusal as Error;
    if (agent.callOptionsSchema && clientData !== undefined)
      await parseWith(agent.callOptionsSchema, clientData, 'options');

    const around: Surroundings = {
      ...parsed,
      reply: () => (reply.started ? reply.message : undefined),
      show: (part) => this.show(part),
    };
    this.hooks = new LocalHooks(around, this.loaded.journal, this.stopped, this.log);
    this.tasks = new Tasks(this.hooks);
    if (!agent.onValidateMessages || this.loaded.kind !== 'message') return;
    await this.hooks.must(
      'onValidateMessages',
      async (context) => ({
        validated: await validated({ agent }, 'message', view.incoming, context),
      }),
      { early: true },
    );
  }

  private async runStartHooks(): Promise<void> {
    const { session, definition: agent, trigger, view } = this;
    const run = async (name: 'onChatStart' | 'onTurnStart'): Promise<void> => {
      if (!agent[name]) return;
      await this.hooks.must(name, async (context) => {
        await agent[name]!(
          { trigger, incoming: structuredClone(view.incoming) as never[] },
          context,
        );
      });
    };
    // As in an imported chat, one that has a reply already has begun elsewhere.
    session.started ||= this.given.history.some(({ role }) => role === 'assistant');
    if (!session.started) await run('onChatStart');
    session.started = true;
    await run('onTurnStart');
  }

  private async prepare(): Promise<void> {
    const equipped = await withMcpTools(this.definition);
    const before = await this.given.promptOf(equipped, this.view.history);
    const { agent, prompt } = await applyPrepareCall(equipped, this.clientData, before);
    const { timeout: own } = this.input;
    const timeout = { ...timeoutsIn(agent.timeout), ...timeoutsIn(own) };
    this.prepared = { agent: own === undefined ? agent : { ...agent, timeout }, prompt };
  }

  private show(part: UIMessageChunk): void {
    if (this.sealed && !isTransient(part)) return;
    if (this.reply.started) this.reply.apply(part);
    this.session.options.onWrite?.(structuredClone(part) as Writable);
  }

  private async runEndHooks(): Promise<TurnEndEvent<never>> {
    const { session, definition: agent, hooks, tasks, view } = this;
    const outcome = await this.outcome();
    const eventNow = (): TurnEndEvent<never> => {
      const reply = structuredClone(this.reply.message);
      const usage = sumUsage(this.usages);
      return {
        ...outcome,
        trigger: this.trigger,
        reply,
        newMessages: [...structuredClone(view.incoming), reply],
        messages: [...structuredClone(view.historyBeforeReply), reply],
        usage,
        totalUsage: sumUsage([session.usage, usage]),
      } as TurnEndEvent<never>;
    };
    const run = async (name: 'onBeforeTurnComplete' | 'onTurnComplete'): Promise<void> => {
      if (agent[name])
        await hooks.once(name, async (context) => void (await agent[name]!(eventNow(), context)));
    };
    await tasks.finish();
    await run('onBeforeTurnComplete');
    await tasks.finish();
    this.sealed = true;
    await run('onTurnComplete');
    await tasks.finish();

    const event = eventNow();
    const late = view.injected.filter(({ step }) => step >= hooks.modelCalls);
    const injected = late.flatMap(({ messages }) => messages);
    // By its changes, so that those of a call beside it stay.
    session.stored = view.entries
      .flatMap(({ state = [] }) => state)
      .reduce<State>((state, change) => withChange(state, change) as State, {
        ...hooks.around.initialState,
        ...session.stored,
      });
    session.memory = { timeouts: view.timeouts, ...(injected.length > 0 && { injected }) };
    session.usage = event.totalUsage;
    session.closed ??= view.latest('close');
    return event;
  }

  private async outcome(): Promise<Partial<TurnEndEvent<never>>> {
    const { agent, failure, steps, endedBy } = this;
    if (this.stopped.aborted) return { stopped: true };
    if (failure)
      return { stopped: false, error: turnError(SILENT, failure.code, failure.cause, agent) };
    const last = steps.at(-1);
    const output: unknown =
      last?.finishReason === 'stop'
        ? await agent.output?.parseCompleteOutput(last, last).catch(() => undefined)
        : undefined;
    return { stopped: false, finishReason: last?.finishReason, endedBy, output };
  }
}

/** The call as a stored turn would be loaded. Messages that end with a reply continue it. */
function loadedTurnOf(session: LocalSession, { history }: GivenMessages): LoadedTurn {
  const firstNew = history.findLastIndex(({ role }) => role !== 'user') + 1;
  const [earlier, incoming] = [history.slice(0, firstNew), history.slice(firstNew)];
  const branch = earlier.map((message, position) => ({
    message,
    position,
    size: 0,
  })) as LoadedTurn['branch'];
  const base = history.at(-1)?.role === 'assistant' ? history.at(-1) : undefined;
  return {
    kind: incoming.length > 0 ? 'message' : 'answers',
    input: {
      chatId: session.id,
      trigger: 'submit-message',
      message: incoming.at(-1),
      precedingMessages: incoming.slice(0, -1),
    },
    answered: base && { base, callIds: [], chunks: [], edited: [] },
    branch,
    held: branch,
    switched: false,
    clientData: undefined,
    stateJson: JSON.stringify(session.stored),
    memory: session.memory,
    segments: [],
    journal: [],
  };
}
