import { setTimeout as sleep } from 'node:timers/promises';
import type { UIMessage } from 'ai';
import { labelOf, toolPartsIn } from './checks/turns.js';
import type { Dice } from './dice.js';
import type { Decision, Input } from './evidence.js';
import { isRefusal } from './gateway.js';
import { openTab, type Connection, type TabOptions } from './tab.js';

type Answer = Connection | 'accepted' | 'refused' | undefined;

/** Decides on the calls of one input's reply: in the chat, or over REST as a back office would. */
export class Approver {
  constructor(
    private readonly tab: Pick<TabOptions, 'gateway' | 'evidence' | 'agent' | 'chat'>,
    private readonly input: Input,
  ) {}

  /**
   * Answers some or all of the calls that wait. Undefined when it leaves them to the next message.
   * `repeats` resolves when the same answer, or its opposite, has been sent again.
   */
  async decide(reply: UIMessage, dice: Dice) {
    const waiting = toolPartsIn(reply).filter(({ state }) => state === 'approval-requested');
    if (waiting.length === 0 || dice.chance(0.15)) return undefined;
    await sleep(dice.between(0, 1_500));
    const chosen = dice.chance(0.5) ? waiting : [dice.pick(waiting)];
    const decisions = chosen.map((call): Decision => ({
      input: this.input.id,
      label: labelOf(call)!,
      toolCallId: call.toolCallId,
      approved: dice.chance(0.65),
      overturns: false,
    }));
    this.tab.evidence.decisions.push(...decisions);

    const send = this.sender(reply, decisions, dice.for('first'));
    const doubleClick = dice.chance(0.2) && send();
    const answer = await send();
    const later = (chance: number, again: () => Promise<Answer>) =>
      dice.chance(chance) && sleep(dice.between(0, 4_000)).then(again);
    const changeMind = () => {
      const opposite = decisions.map(({ answer, ...first }) => ({
        ...first,
        approved: !first.approved,
        overturns: true,
      }));
      this.tab.evidence.decisions.push(...opposite);
      return this.sender(reply, opposite, dice.for('opposite'))();
    };
    const repeats = Promise.all(
      [doubleClick, later(0.2, send), later(0.2, changeMind)].map(async (sent) => {
        const repeat = await sent;
        if (typeof repeat === 'object') await repeat.closed;
      }),
    );
    return { live: typeof answer === 'object' ? answer : undefined, repeats };
  }

  /** Each call of what it returns sends the same request, until it is accepted or refused. */
  private sender(reply: UIMessage, decisions: Decision[], dice: Dice) {
    const answers = decisions.map(({ toolCallId, approved }) => ({
      approvalId: toolPartsIn(reply).find((call) => call.toolCallId === toolCallId)!.approval!.id,
      approved,
    }));
    const headers: Record<string, string> = dice.chance(0.5)
      ? { 'idempotency-key': `${decisions[0]!.label}-${decisions[0]!.approved}` }
      : {};
    const overRest = async (route: number): Promise<Answer> => {
      const path = `/api/v1/sessions/${this.tab.chat}/answers`;
      const init = { method: 'POST', headers, body: JSON.stringify({ answers }) };
      const response = await this.tab.gateway.fetch(route, path, init);
      return response.ok ? 'accepted' : (await isRefusal(response)) ? 'refused' : undefined;
    };
    const inChat = (route: number) =>
      openTab(
        { ...this.tab, route, messages: [reply] },
        {
          input: this.input.id,
          send: async (client) => {
            for (const { approvalId: id, approved } of answers)
              await client.addToolApprovalResponse({ id, approved });
            await client.sendMessage(undefined, { headers, body: { clientData: this.input.id } });
          },
        },
      );
    const attempt = dice.chance(0.3)
      ? (route: number) => overRest(route).catch(() => undefined)
      : inChat;

    let route = dice.between(0, 1);
    return async () => {
      const answer = await this.tab.gateway.insist<Answer>(route++, attempt);
      for (const decision of decisions) {
        if (answer === 'refused') decision.answer ??= 'refused';
        else if (answer) decision.answer = 'accepted';
      }
      return answer;
    };
  }
}
