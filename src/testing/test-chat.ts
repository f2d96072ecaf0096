import type { UIMessage, UIMessageChunk } from 'ai';
import type { BusyMode, CallAnswer, OpenCall } from '../protocol/control.js';
import { DEFAULT_TENANT } from '../protocol/ids.js';
import type { OutRecord } from '../protocol/out.js';
import type { Schedule, ScheduleOptions } from '../protocol/schedules.js';
import type { Run, Status } from '../protocol/session-responses.js';
import type { WaitKind } from '../protocol/waits.js';
import type { AgentOrMessage, ChatMessage } from '../sdk/client/agent-types.js';
import { ChatApi, type ChunkSource } from '../sdk/client/chat-api.js';
import { Http, segmentOf } from '../sdk/client/http.js';
import { randomId } from '../sdk/client/waiting.js';
import type { ActionInputOf, ClientDataInputOf, StateOf } from '../sdk/inference.js';
import type { NamedHook } from '../sdk/webhooks.js';
import { loadContent } from '../storage/content.js';
import type { SessionRecord } from '../storage/records.js';
import { listSchedules } from '../storage/schedules.js';
import { findSession, sessionName } from '../storage/sessions.js';
import { infoOf, unfinishedWaits, type WaitRecord } from '../storage/waits.js';
import type { Installation } from './installation.js';
import { chunksIn, readOut, replyFrom, type TestReply } from './test-reply.js';
import { testWaitOf, testWebhookOf, type TestWait, type TestWebhook } from './test-waits.js';
import type { HookCall } from './watched-agents.js';

export interface TestChatOptions<Agent = UIMessage> {
  /** Default: a new one. A session's own id will do too, such as a sub-agent's. */
  chatId?: string;
  /** With these, messages and actions are sent with a token, as a browser sends them. */
  claims?: object;
  /** Goes with each message and action. */
  clientData?: ClientDataInputOf<Agent>;
}

export interface TestSendOptions<Agent = UIMessage> {
  clientData?: ClientDataInputOf<Agent>;
  whileBusy?: BusyMode;
}

type ReplyOf<Agent> = TestReply<ChatMessage<Agent>>;

/** One chat. Apart from `post`, what changes it resolves when all agents have come to rest. */
export class TestChat<Agent extends AgentOrMessage = UIMessage> {
  readonly id: string;
  private readonly api: ChatApi;

  constructor(
    private readonly installation: Installation,
    agent: string,
    private readonly options: TestChatOptions<Agent> = {},
  ) {
    const { chatId = `chat-${randomId()}`, claims } = options;
    const { client, url: baseUrl, http } = installation;
    const token = (): Promise<string> => client.chatToken({ agent, chatId, claims });
    this.id = chatId;
    this.api = new ChatApi(
      claims ? new Http(() => ({ baseUrl, token })) : http,
      () => agent,
      chatId,
    );
  }

  /** The calls of the hooks that the agent has, oldest first. */
  get hookCalls(): HookCall[] {
    return this.installation.hookCalls.filter(({ chatId }) => chatId === this.id);
  }

  async send(
    message: string | ChatMessage<Agent>,
    options?: TestSendOptions<Agent>,
  ): Promise<ReplyOf<Agent>> {
    return this.settled(await this.begin(message, options));
  }

  /** Resolves as soon as the message is stored, for a test that acts in the middle of the reply. */
  async post(
    message: string | ChatMessage<Agent>,
    options?: TestSendOptions<Agent>,
  ): Promise<void> {
    await this.begin(message, options);
  }

  async action(
    action: ActionInputOf<Agent>,
    { clientData = this.options.clientData }: Pick<TestSendOptions<Agent>, 'clientData'> = {},
  ): Promise<ReplyOf<Agent>> {
    return this.settled(turnOf(await this.api.act(action, clientData)));
  }

  async regenerate(): Promise<ReplyOf<Agent>> {
    const { clientData } = this.options;
    return this.settled(turnOf(await this.api.send({ trigger: 'regenerate-message', clientData })));
  }

  async stop(): Promise<ReplyOf<Agent>> {
    await this.api.stop();
    return this.settled();
  }

  /** Approves the calls that wait for it, or those of one tool. `input` replaces an editable call's. */
  approve(
    toolName?: string,
    fields?: { reason?: string; input?: unknown },
  ): Promise<ReplyOf<Agent>> {
    return this.decide(toolName, { ...fields, approved: true });
  }

  deny(toolName?: string, fields?: { reason?: string }): Promise<ReplyOf<Agent>> {
    return this.decide(toolName, { ...fields, approved: false });
  }

  /** Any answers to `pendingCalls`, such as the result of a tool that runs in the browser. */
  async answer(answers: CallAnswer | CallAnswer[]): Promise<ReplyOf<Agent>> {
    await this.installation.client.sessions.answer(this.id, answers);
    return this.settled();
  }

  async close(reason?: string): Promise<void> {
    await this.installation.client.sessions.close(this.id, reason);
    await this.installation.settle();
  }

  /** Ends the session's workflow run and starts another, which has only what is stored. */
  async newRun(): Promise<void> {
    const { services, temporal } = this.installation;
    await this.installation.settle();
    const session = await this.session();
    if (await services.workflows.openRunId(session))
      await temporal.client.workflow
        .getHandle(session.sessionId)
        .terminate('A test wants a new run.');
    const { turn, waitingTurns, waitingFor } = await this.status();
    if (waitingFor?.kind === 'input' || waitingFor?.kind === 'answers')
      await services.workflows.start(session);
    else await services.workflows.signal(session, { turn: turn + waitingTurns });
    await this.installation.settle();
  }

  /** The newest turn that has sent clients anything, as far as it has come. */
  lastReply(): Promise<ReplyOf<Agent>> {
    return this.reply();
  }

  /** What clients have been sent so far, in all turns. */
  async chunks(): Promise<UIMessageChunk[]> {
    return chunksIn(await this.records());
  }

  /** The current branch. */
  async history(): Promise<ChatMessage<Agent>[]> {
    const { sessions } = this.installation.client;
    return (await sessions.transcript<ChatMessage<Agent>>(this.id)).messages;
  }

  /** As the last finished turn has left it, with the fields that clients do not see. */
  async state(): Promise<StateOf<Agent>> {
    const { state } = await this.session();
    return (state ? await loadContent(this.installation.services.db, state) : {}) as StateOf<Agent>;
  }

  status(): Promise<Status> {
    return this.installation.client.sessions.status(this.id);
  }

  pendingCalls(): Promise<OpenCall[]> {
    return this.installation.client.sessions.pendingCalls(this.id);
  }

  /** Its workflow runs, newest first. */
  runs(): Promise<Run[]> {
    return this.installation.client.sessions.runs(this.id);
  }

  /** Until the newest reply holds this text. */
  waitForText(text: string): Promise<ReplyOf<Agent>> {
    let last = '';
    return this.installation.until(
      () => `the text ${JSON.stringify(text)}. The reply has ${JSON.stringify(last)}`,
      async () => {
        const reply = await this.reply();
        return (last = reply.text).includes(text) ? reply : undefined;
      },
    );
  }

  /** The first chunk of any turn that has this type, or passes this test. */
  waitForChunk(wanted: string | ((chunk: UIMessageChunk) => boolean)): Promise<UIMessageChunk> {
    const byType = typeof wanted === 'string';
    let seen: UIMessageChunk[] = [];
    return this.installation.until(
      () =>
        `a chunk ${byType ? `of the type "${wanted}"` : 'that passes the test'}. So far: ${[...new Set(seen.map(({ type }) => type))].join(', ') || 'none'}`,
      async () =>
        (seen = await this.chunks()).find(byType ? ({ type }) => type === wanted : wanted),
    );
  }

  /** Those that have not ended, oldest first. */
  async waits(): Promise<TestWait[]> {
    const waits = await unfinishedWaits(this.installation.services.db, await this.session());
    return waits.map((wait) => testWaitOf(this.installation, wait));
  }

  /** The oldest `wait.for` or `wait.until`, of any tool or of one. */
  async waitForSleep(toolName?: string): Promise<TestWait> {
    return testWaitOf(this.installation, await this.waitOfKind('time', toolName));
  }

  /** The oldest `wait.webhook`, of any tool or of one. */
  async waitForWebhook(toolName?: string): Promise<TestWebhook> {
    return testWebhookOf(this.installation, await this.waitOfKind('webhook', toolName));
  }

  async sendHook<Payload>(
    hook: NamedHook<Payload> | string,
    payload: NoInfer<Payload>,
  ): Promise<ReplyOf<Agent>> {
    const name = segmentOf(typeof hook === 'string' ? hook : hook.name);
    await this.installation.settle();
    await this.installation.http.json({
      method: 'POST',
      path: `/api/v1/sessions/${segmentOf(this.id)}/hooks/${name}`,
      body: JSON.stringify({ payload }),
    });
    return this.settled();
  }

  /** Has a message delivered later, as the app would over the API. */
  schedule(options: ScheduleOptions): Promise<Schedule> {
    const path = `/api/v1/sessions/${segmentOf(this.id)}/schedules`;
    return this.installation.http.json({ method: 'POST', path, body: JSON.stringify(options) });
  }

  /** The next to come first. */
  async schedules(): Promise<Schedule[]> {
    return listSchedules(this.installation.services.db, await this.session());
  }

  /** At rest, a wait that has not begun never will, so there is nothing to poll for. */
  private async waitOfKind(kind: WaitKind, toolName: string | undefined): Promise<WaitRecord> {
    const { services, log } = this.installation;
    await this.installation.settle();
    const waits = await unfinishedWaits(services.db, await this.session());
    const found = waits.find(
      (wait) => wait.kind === kind && (!toolName || infoOf(wait).toolName === toolName),
    );
    if (found) return found;
    const others = waits.map((wait) => `"${infoOf(wait).toolName}" for a ${wait.kind}`);
    const instead = others.length > 0 ? `These wait: ${others.join(', ')}.` : 'Nothing waits.';
    const who = toolName ? `No call of "${toolName}"` : 'No call';
    throw new Error(log.explain(`${who} waits for a ${kind}. ${instead}`));
  }

  private async session(): Promise<SessionRecord> {
    const { db } = this.installation.services;
    const session = await findSession(db, sessionName(DEFAULT_TENANT, this.id));
    if (session) return session;
    throw new Error(`There is no chat ${this.id}. A chat begins with its first message.`);
  }

  private async settled(turn?: number): Promise<ReplyOf<Agent>> {
    await this.installation.settle();
    return this.reply(turn);
  }

  private async begin(
    given: string | UIMessage,
    { clientData = this.options.clientData, whileBusy }: TestSendOptions<Agent> = {},
  ): Promise<number> {
    const message: UIMessage =
      typeof given === 'string'
        ? { id: randomId(), role: 'user', parts: [{ type: 'text', text: given }] }
        : given;
    return turnOf(await this.api.send({ message, clientData, whileBusy }));
  }

  private async decide(
    toolName: string | undefined,
    decision: { approved: boolean },
  ): Promise<ReplyOf<Agent>> {
    await this.installation.settle();
    const asked = (await this.pendingCalls()).filter(({ approvalId }) => approvalId);
    const calls = asked.filter((call) => (toolName ?? call.toolName) === call.toolName);
    if (calls.length > 0)
      return this.answer(calls.map(({ approvalId }) => ({ ...decision, approvalId: approvalId! })));
    const others =
      asked.length > 0 ? ` These do: ${asked.map((one) => one.toolName).join(', ')}.` : '';
    throw new Error(
      `No call${toolName ? ` of "${toolName}"` : ''} waits for an approval.${others}`,
    );
  }

  private async records(): Promise<OutRecord[]> {
    return readOut(this.installation.services, await this.session());
  }

  private async reply(turn?: number): Promise<ReplyOf<Agent>> {
    // In this order, a stored message is never ahead of the records that are applied to it.
    const history = await this.history();
    const records = await this.records();
    turn ??= records.findLast((one) => one.kind === 'data' && one.turn !== undefined)?.turn;
    const own = records.filter((record) => record.turn === turn);
    return replyFrom(own, history, this.installation.log.lines) as ReplyOf<Agent>;
  }
}

function turnOf(source: ChunkSource): number {
  source.detach();
  return source.turn;
}
