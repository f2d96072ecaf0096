import { setTimeout as sleep } from 'node:timers/promises';
import type { UIMessage } from 'ai';
import { userMessage } from '../support/chat.js';
import type { Dice } from './dice.js';
import type { Evidence, Input } from './evidence.js';
import type { Gateway } from './gateway.js';
import { readLog } from './log-reader.js';
import { openTab, type Connection } from './tab.js';

/** One of each provider dialect. */
const AGENTS = ['chat', 'openai', 'anthropic'];

/** One chat, and the impatient person who has it. */
export class Conversation {
  private readonly agent: string;
  private readonly sendsHistory: boolean;
  private messages: UIMessage[] = [];

  constructor(
    private readonly id: string,
    private readonly dice: Dice,
    private readonly gateway: Gateway,
    private readonly evidence: Evidence,
  ) {
    this.agent = dice.pick(AGENTS);
    this.sendsHistory = dice.chance(0.7);
  }

  /** Talks until the person has had enough or `closing` aborts, and waits for the last reply. */
  async run(closing: AbortSignal) {
    const { dice } = this;
    const turns = dice.between(3, 12);
    let said = 0;
    let over = false;
    let reading: Promise<void> | undefined;
    const readsLog = dice.chance(0.4);
    let unanswered: Promise<unknown>[] = [];
    for (let turn = 0; turn < turns; turn++) {
      const queues = unanswered.length < 3 && turn > 0 && dice.chance(0.2);
      if (!queues) {
        await Promise.all(unanswered);
        unanswered = [];
      }
      const pauseMs = queues ? dice.between(0, 1_500) : dice.between(0, 7_000);
      if (!(await sleep(pauseMs, true, { signal: closing }).catch(() => false))) break;
      const { answered } = await this.say(`${this.id}t${turn}`);
      unanswered.push(answered);
      said++;
      if (readsLog)
        reading ??= readLog(this.id, this.gateway, this.evidence, () => (over ? said : undefined));
    }
    await Promise.all(unanswered);
    over = true;
    await reading;
  }

  /** Resolves when the message has been accepted. */
  private async say(id: string) {
    const dice = this.dice.for(id);
    const input: Input = { id, chat: this.id, stopAsked: false };
    this.evidence.inputs.push(input);
    const message = userMessage(id, id);
    const before = this.sendsHistory ? this.messages : [];
    const route = dice.between(0, 1);
    const send = async (first: number, leaveAfterMs?: number) => {
      const connection = await this.gateway.insist(first, (next) =>
        this.open(next, before, leaveAfterMs, message),
      );
      if (connection) input.acceptedAt ??= Date.now();
      return connection;
    };
    const sendAgain = async () => (await send(route + 1))?.closed;
    const sometimes = (chance: number, withinMs: number, act: () => Promise<unknown>) =>
      dice.chance(chance) && sleep(dice.between(0, withinMs)).then(act);

    const doubleClick = sometimes(0.08, 0, sendAgain);
    const live = await send(route, dice.chance(0.25) ? dice.between(0, 3_000) : undefined);
    if (!this.messages.some((known) => known.id === id))
      this.messages = [...this.messages, message];
    const answered = Promise.all([
      doubleClick,
      this.follow(id, route + 1, dice.for('first tab'), live),
      sometimes(0.12, 8_000, sendAgain),
      sometimes(0.15, 3_000, () => this.follow(id, route + 1, dice.for('second tab'))),
      sometimes(0.12, 3_000, () => this.stop(input, route + 1)),
    ]);
    return { answered };
  }

  /** Watches a reply to its end, reloading and resuming as often as that takes. */
  private async follow(input: string, route: number, dice: Dice, live?: Connection) {
    const view = await live?.closed;
    if (view?.end === 'whole') return this.remember(input, view.message!);

    await this.gateway.insist(route, async (next) => {
      const history = await this.gateway.history(next, this.id);
      if (!history) return undefined;
      this.evidence.reloads.push(history);
      const { messages, running } = history;
      const reply = messages[messages.findIndex(({ id }) => id === input) + 1];
      // An empty reply only keeps the place of one that is still to come.
      if (reply?.role === 'assistant' && (reply.parts.length > 0 || reply.metadata)) {
        this.remember(input, reply);
        return true;
      }
      if (!running) return true;
      const leaveAfterMs = dice.chance(0.25) ? dice.between(0, 2_000) : undefined;
      const resumed = await this.open(next, messages, leaveAfterMs);
      await resumed?.closed;
    });
  }

  private remember(input: string, reply: UIMessage) {
    if (this.messages.some(({ id }) => id === reply.id)) return;
    this.messages = this.messages.flatMap((known) => (known.id === input ? [known, reply] : known));
  }

  private stop(input: Input, route: number) {
    input.stopAsked = true;
    const path = `/v1/ai-sdk/agents/${this.agent}/chats/${this.id}/stop`;
    return this.gateway.insist(route, (next) =>
      this.gateway.json(next, path, { messageId: input.id }),
    );
  }

  private open(route: number, messages: UIMessage[], leaveAfterMs?: number, message?: UIMessage) {
    const { gateway, evidence, agent, id: chat } = this;
    return openTab({ gateway, evidence, route, agent, chat, messages, leaveAfterMs }, message);
  }
}
