import { setTimeout as sleep } from 'node:timers/promises';
import type { UIMessage } from 'ai';
import { userMessage } from '../support/chat.js';
import { Approver } from './approver.js';
import { isReply, markedIn, placeOf, userTexts } from './checks/turns.js';
import type { CommandLedger } from './command-ledger.js';
import type { Dice } from './dice.js';
import type { Evidence, Input } from './evidence.js';
import type { Gateway } from './gateway.js';
import { readLog } from './log-reader.js';
import { openTab, type Connection, type Sending } from './tab.js';

/** One of each provider dialect. */
const AGENTS = ['chat', 'openai', 'anthropic'];

interface Request extends Pick<Sending, 'send'> {
  input: Input;
  /** What the tab shows before. */
  before: UIMessage[];
  /** The user message that is answered. */
  messageId: string;
}

/** One chat, and the impatient person who has it. */
export class Conversation {
  private readonly agent: string;
  private readonly sendsHistory: boolean;
  private messages: UIMessage[] = [];
  private branch = 0;
  /** Of every branch, each as it was last seen. */
  private readonly replies = new Map<string, UIMessage>();

  constructor(
    private readonly id: string,
    private readonly dice: Dice,
    private readonly gateway: Gateway,
    private readonly evidence: Evidence,
    private readonly ledger: CommandLedger,
  ) {
    this.agent = dice.pick(AGENTS);
    this.sendsHistory = dice.chance(0.7);
  }

  /** Talks until the person has had enough or `closing` aborts, and waits for the last reply. */
  async run(closing: AbortSignal) {
    const { dice } = this;
    const turns = dice.between(3, 12);
    let over = false;
    let reading: Promise<void> | undefined;
    const readsLog = dice.chance(0.4);
    let unanswered: Promise<unknown>[] = [];
    for (let turn = 0; turn < turns; turn++) {
      const queues = unanswered.length < 3 && turn > 0 && dice.chance(0.3);
      if (!queues) {
        await Promise.all(unanswered);
        unanswered = [];
      }
      const pauseMs = queues ? dice.between(0, 1_500) : dice.between(0, 7_000);
      if (!(await sleep(pauseMs, true, { signal: closing }).catch(() => false))) break;
      const id = `${this.id}t${turn}`;
      const rewinds = !queues && turn > 0 && dice.chance(0.25);
      const request = rewinds
        ? await this.rewind(id, dice.pick(['edit', 'regeneration'] as const))
        : this.message(id, queues && dice.chance(0.6) ? 'steer' : 'message');
      if (!request) break;
      unanswered.push((await this.ask(request)).answered);
      if (readsLog)
        reading ??= readLog(this.id, this.gateway, this.evidence, () =>
          over ? [...this.replies.values()] : undefined,
        );
    }
    await Promise.all(unanswered);
    over = true;
    await reading;
  }

  private message(id: string, kind: 'message' | 'steer'): Request {
    const { id: chat, branch } = this;
    const before = this.sendsHistory ? this.messages : [];
    const message = userMessage(id, id);
    this.messages = [...this.messages, message];
    const body = { clientData: id, whileBusy: kind === 'steer' ? kind : undefined };
    return {
      input: { id, chat, kind, text: id, branch, stopAsked: false },
      before,
      messageId: id,
      send: (client) => client.sendMessage(message, { body }),
    };
  }

  /** Notes the branch as it ends, and goes back to one of its last messages. */
  private async rewind(id: string, kind: 'edit' | 'regeneration'): Promise<Request | undefined> {
    const { gateway, id: chat } = this;
    const history = await gateway.insist(0, async (route) => {
      const read = await gateway.history(route, chat, this.branch);
      return read?.running ? undefined : read;
    });
    const before = history?.messages ?? [];
    const role = kind === 'edit' ? 'user' : 'assistant';
    const candidates = before.filter((message) => message.role === role).slice(-3);
    if (!history || candidates.length === 0) return undefined;
    this.evidence.histories.push(history);

    const replaced = this.dice.for(`${id} target`).pick(candidates);
    const keeps = before.indexOf(replaced);
    this.messages = before.slice(0, keeps);
    if (kind === 'edit') this.messages.push(userMessage(id, replaced.id));
    const text = userTexts(this.messages).at(-1)!;
    // Neither brings a new message id, so only a key tells a repeat from a second request.
    const options = { headers: { 'idempotency-key': id }, body: { clientData: id } };
    return {
      input: { id, chat, kind, text, branch: ++this.branch, keeps, stopAsked: false },
      before,
      messageId: this.messages.at(-1)!.id,
      send: (client) =>
        kind === 'edit'
          ? client.sendMessage({ text, messageId: replaced.id }, options)
          : client.regenerate({ messageId: replaced.id, ...options }),
    };
  }

  /** Resolves when the request has been accepted. */
  private async ask({ input, before, messageId, send: sendIn }: Request) {
    const dice = this.dice.for(input.id);
    this.evidence.inputs.push(input);
    const route = dice.between(0, 1);
    const send = async (first: number, leaveAfterMs?: number) => {
      const connection = await this.gateway.insist(first, (next) =>
        this.open(next, before, leaveAfterMs, { input: input.id, send: sendIn }),
      );
      if (connection) input.acceptedAt ??= Date.now();
      return connection;
    };
    const sendAgain = async () => (await send(route + 1))?.closed;
    const sometimes = (chance: number, withinMs: number, act: () => Promise<unknown>) =>
      dice.chance(chance) && sleep(dice.between(0, withinMs)).then(act);

    const doubleClick = sometimes(0.08, 0, sendAgain);
    const live = await send(route, dice.chance(0.25) ? dice.between(0, 3_000) : undefined);
    const attended = this.attend(input, route + 1, dice.for('first tab'), live);
    const stopCommand = async () =>
      (await this.ledger.begins(input.id, attended)) && this.stop(input, messageId, route + 1);
    const answered = Promise.all([
      doubleClick,
      attended,
      sometimes(0.12, 8_000, sendAgain),
      sometimes(0.15, 3_000, () => this.follow(input, route + 1, dice.for('second tab'))),
      sometimes(0.12, 3_000, () => this.stop(input, messageId, route + 1)),
      sometimes(0.15, 0, stopCommand),
    ]);
    return { answered };
  }

  /** Follows a reply, and decides on its calls each time that it asks. */
  private async attend(input: Input, route: number, dice: Dice, live: Connection | undefined) {
    const { gateway, evidence, agent, id: chat } = this;
    const approver = new Approver({ gateway, evidence, agent, chat }, input);
    const repeats = [];
    for (let round = 0; ; round++) {
      const reply = await this.follow(input, route, dice, live);
      if (!reply || markedIn(reply).includes(input.id)) break;
      this.remember(input, reply);
      const decided = await approver.decide(reply, dice.for(`round ${round}`));
      if (!decided) break;
      repeats.push(decided.repeats);
      live = decided.live;
    }
    await Promise.all(repeats);
  }

  /** Watches a reply until it ends or pauses, reloading and resuming as often as that takes. */
  private async follow(input: Input, route: number, dice: Dice, live?: Connection) {
    const view = await live?.closed;
    if (view?.end === 'whole') return view.message;

    return this.gateway.insist(route, async (next) => {
      const history = await this.gateway.history(next, this.id, input.branch);
      if (!history) return undefined;
      this.evidence.reloads.push(history);
      const { messages, running, replyId } = history;
      const { reply } = placeOf(input, messages);
      if (reply && isReply(reply) && reply.id !== replyId) return reply;
      if (!running) return null;
      const leaveAfterMs = dice.chance(0.25) ? dice.between(0, 2_000) : undefined;
      const resumed = await this.open(next, messages, leaveAfterMs);
      await resumed?.closed;
    });
  }

  private remember(input: Input, reply: UIMessage) {
    this.replies.set(reply.id, reply);
    const others = this.messages.filter(({ id }) => id !== reply.id);
    this.messages = others.toSpliced(placeOf(input, others).index + 1, 0, reply);
  }

  private async stop(input: Input, messageId: string, route: number) {
    input.stopAsked = true;
    const path = `/v1/ai-sdk/agents/${this.agent}/chats/${this.id}/stop`;
    const begun = this.ledger.begunFor(input.id);
    const answer = await this.gateway.insist(route, (next) =>
      this.gateway.json<{ stopped: boolean }>(next, path, { messageId }),
    );
    if (answer?.stopped) this.ledger.hold(begun);
  }

  private async open(
    route: number,
    messages: UIMessage[],
    leaveAfterMs?: number,
    sending?: Sending,
  ) {
    const { gateway, evidence, agent, id: chat } = this;
    const options = { gateway, evidence, route, agent, chat, messages, leaveAfterMs };
    const answer = await openTab(options, sending);
    if (answer !== 'refused') return answer;
    evidence.badAnswers.push(`${sending?.input ?? chat} was refused as a decision would be`);
  }
}
