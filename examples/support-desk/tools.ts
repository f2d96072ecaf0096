import { tool } from 'ai';
import { FinalError, toolContext } from 'everturn';
import { z } from 'zod';
import type { DeskContext, schemas } from './schemas.js';
import { findOrder, payBack, record, type Order } from './shop.js';

/** What may be refunded on one order without a person's approval. */
const FREE_EUROS = 50;

const refundSchema = z.object({ orderId: z.string(), euros: z.number().positive() });
type Refund = z.infer<typeof refundSchema>;

export const lookUpOrder = tool({
  description: "One of the customer's orders.",
  inputSchema: z.object({ orderId: z.string() }),
  execute({ orderId }, options) {
    const context = toolContext<typeof schemas>(options);
    context.write({ type: 'data-status', data: `Looking up ${orderId}`, transient: true });
    const order = requireOrder(context, orderId);
    if (!context.state.ordersSeen.includes(orderId)) context.state.ordersSeen.push(orderId);
    return order;
  },
});

export const refund = tool({
  description: 'Pays back an order, or a part of it. Staff check larger refunds first.',
  inputSchema: refundSchema,
  needsApproval({ orderId, euros }, options) {
    const order = findOrder(toolContext<typeof schemas>(options).claims.customerId, orderId);
    return order !== undefined && order.refunded + euros > FREE_EUROS;
  },
  execute(input, options) {
    const context = toolContext<typeof schemas>(options);
    // Small refunds that are asked for in one step each pass `needsApproval`, so check again.
    const limit = context.approval ? Infinity : FREE_EUROS;
    const order = requireOrder(context, input.orderId);
    payBack(order, input.euros, limit, context.idempotencyKey);
    context.write({ type: 'data-receipt', data: input });
    context.defer(mailReceipt, input);
    return { refunded: input.euros };
  },
});

/** It has no `execute`, so the browser answers it with `addToolOutput`. */
export const readBasket = tool({
  description: "The basket in the customer's browser.",
  inputSchema: z.object({}),
  outputSchema: z.array(z.string()),
});

/** A task: it runs while the model writes its answer. */
export function mailReceipt(receipt: Refund, context: DeskContext): void {
  record('receipt mailed', context, { to: context.claims.customerId, ...receipt });
}

function requireOrder(context: DeskContext, orderId: string): Order {
  const order = findOrder(context.claims.customerId, orderId);
  if (!order) throw new FinalError(`You have no order ${orderId}.`);
  return order;
}
