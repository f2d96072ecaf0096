import { setTimeout as sleep } from 'node:timers/promises';
import { userMessage } from '../support/chat.js';
import type { ModelCall } from '../support/provider/index.js';
import type { ToolCall } from '../support/tool-server.js';
import { resultsOf } from './checks/errands.js';
import type { Dice } from './dice.js';
import type { Errand, Evidence } from './evidence.js';
import type { Gateway } from './gateway.js';

const CHATS = '/v1/ai-sdk/agents/errands/chats';

/** Makes the call that a message spells out, and then repeats its result. */
export function answerErrand(call: ModelCall) {
  const at = call.messages.findLastIndex(
    ({ role, text }) => role === 'user' && /^(\["|Hello|\[From the system)/.test(text),
  );
  const { text } = call.messages[at]!;
  if (!text.startsWith('["')) return call.text('Noted.').finish();
  const result = call.messages
    .slice(at)
    .flatMap(({ toolResults }) => toolResults)
    .find((one) => !one.text.includes('The tool did not run'));
  const [tool, input] = JSON.parse(text);
  (result ? call.text(result.text) : call.toolCall(tool, input)).finish();
}

/** Chats of one call each, which waits or delegates. Their people may chip in, or stop it. */
export class Errands {
  constructor(
    private readonly dice: Dice,
    private readonly gateway: Gateway,
    private readonly evidence: Evidence,
  ) {}

  async answerTool(call: ToolCall) {
    const { label, ms, url, event, since } = call.input as Record<string, never>;
    const errand = this.evidence.errands.find(({ id }) => id === label)!;
    if (url) {
      void sleep(ms).then(() => this.callWebhook(errand, url));
      return call.return('');
    }
    errand.effects.push({ event, early: since !== undefined && Date.now() < since + ms });
    await sleep(this.dice.for(`${label} effect`).between(20, 1_500));
    call.return(`done ${label}`);
  }

  async run(id: string) {
    const dice = this.dice.for(id);
    const tool = dice.pick(['sleep', 'webhook', 'act'] as const);
    const depth = dice.between(tool === 'act' ? 1 : 0, 2);
    const errand: Errand = { id, tool, depth, effects: [], stopAsked: false };
    this.evidence.errands.push(errand);
    let text = JSON.stringify([tool, { label: id, ms: dice.between(0, 6_000) }]);
    for (let level = 0; level < depth; level++)
      text = JSON.stringify(['delegate', { prompt: text }]);

    const { gateway } = this;
    const route = dice.between(0, 1);
    await this.send(route, id, text, 'first');
    await sleep(dice.between(0, 5_000));
    if (dice.chance(0.4)) await this.send(route, id, 'Hello', 'second');
    else if (dice.chance(0.25)) {
      errand.stopAsked = true;
      await gateway.insist(route, (next) => gateway.json(next, `${CHATS}/${id}/stop`, {}));
    }
    await gateway.insist(route, async (next) => {
      await sleep(1_000);
      const waits = await gateway.json<{ data: unknown[] }>(next, `/api/v1/sessions/${id}/waits`);
      const history = waits?.data.length === 0 && (await gateway.history(next, id, 0));
      if (!history || history.running) return undefined;
      // A result that is on its way from the background is neither a wait nor a turn.
      errand.messages = history.messages;
      const isLeft = JSON.stringify(history.messages).includes('"everturn":"waiting"');
      return !isLeft || resultsOf(errand).length > 0 || undefined;
    });
  }

  /** After the drain. */
  async noteWhatIsLeft(reader: Gateway) {
    const path = '/api/v1/sessions?filter[type]=sub-agent&filter[status]=ACTIVE';
    const read = () => reader.json<{ data: { id: string }[] }>(0, path);
    // A stopped child is closed a moment after its parent's reply has ended.
    await reader.insist(0, async () => {
      const page = await read();
      if (page) this.evidence.subAgentsLeft = page.data.map(({ id }) => `${id} is still open`);
      return page?.data.length === 0 || undefined;
    });
  }

  private send(route: number, id: string, text: string, messageId: string) {
    const body = JSON.stringify({ id, message: userMessage(text, messageId) });
    return this.gateway.insist(route, async (next) => {
      const init = { method: 'POST', body };
      const response = await this.gateway.fetch(next, CHATS, init).catch(() => undefined);
      await response?.body?.cancel().catch(() => {});
      return response?.ok || undefined;
    });
  }

  private callWebhook(errand: Errand, url: string) {
    return this.gateway.insist(0, async (next) => {
      const init = { method: 'POST', body: errand.id };
      const response = await this.gateway.fetch(next, new URL(url).pathname, init).catch(() => {});
      await response?.body?.cancel().catch(() => {});
      return response?.status === 202 || response?.status === 404 || undefined;
    });
  }
}
