import { defineAgent, FinalError, type HistoryCall } from 'everturn';
import { chooseModel } from '../model.js';
import { schemas, type DeskContext } from './schemas.js';
import { scriptedClerk } from './scripted-clerk.js';
import { record } from './shop.js';
import { lookUpOrder, mailReceipt, readBasket, refund } from './tools.js';

const SECOND = 1_000;
const DAY = 86_400 * SECOND;

function isRefund({ toolName }: HistoryCall): boolean {
  return toolName === 'refund';
}

function waitingRefunds({ history }: DeskContext): unknown[] {
  return history
    .pendingCalls()
    .filter(isRefund)
    .map(({ input }) => input);
}

export default defineAgent({
  id: 'support-desk',
  description: 'Looks up the orders A1 and B2, and refunds them.',
  model: chooseModel(process.env, scriptedClerk),
  instructions: ({ state }) =>
    "You work at a shop's support desk. Look an order up before you talk about it. " +
    `Never promise a refund that the tool has not made. Answer in ${state.language}.`,
  ...schemas,
  shareState: { language: 'write', ordersSeen: 'read' },

  tools: { lookUpOrder, refund, readBasket },
  toolExecution: 'sequential',
  toolPolicies: {
    lookUpOrder: { retrySafe: true },
    refund: { retrySafe: true, serverOnly: true, editable: true, answerMs: 3 * DAY },
    readBasket: { answerMs: 15 * SECOND },
  },
  tasks: { mailReceipt },

  whileBusy: ['steer', 'queue'],
  compaction: 30_000,

  onValidateMessages({ trigger }, context) {
    // A new branch would run the tools again, and the payment of the old one would stand.
    if (trigger !== 'message' && context.history.resolvedCalls().some(isRefund))
      throw new FinalError('A chat with a refund cannot be changed.');
    // A new message would deny the refund that waits.
    if (waitingRefunds(context).length > 0)
      throw new FinalError('Our staff are checking your refund. You will get their answer here.');
  },
  onChatStart(_event, context) {
    record('opened', context, { ...context.claims, page: context.clientData.page });
  },
  onTurnComplete({ trigger, reply, usage }, context) {
    const { decisions } = reply.metadata?.everturn ?? {};
    record('turn', context, { trigger, usage, decisions, waiting: waitingRefunds(context) });
  },
  onAction({ action }, context) {
    if (action.type === 'rate') {
      context.state.stars = action.stars;
      return;
    }
    if (waitingRefunds(context).length > 0) throw new FinalError('A refund is still open.');
    context.close('resolved');
    return 'Glad we could help. This chat is now closed.';
  },
  onClose({ reason }, context) {
    record('closed', context, { reason, stars: context.state.stars });
  },
});
