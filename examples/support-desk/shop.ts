// Stands in for the shop's own systems. It keeps its data in the worker's memory.
import { FinalError } from 'everturn';

export interface Order {
  id: string;
  item: string;
  euros: number;
  refunded: number;
}

const orders = new Map<string, Order[]>();
const paid = new Set<string>();

export function findOrder(customerId: string, orderId: string): Order | undefined {
  if (!orders.has(customerId)) {
    orders.set(customerId, [
      { id: 'A1', item: 'Kettle', euros: 40, refunded: 0 },
      { id: 'B2', item: 'Espresso machine', euros: 400, refunded: 0 },
    ]);
  }
  return orders.get(customerId)!.find(({ id }) => id === orderId);
}

/** Like a payment provider, it pays once for each key. `limit` is for all refunds of the order. */
export function payBack(order: Order, euros: number, limit: number, idempotencyKey: string): void {
  if (paid.has(idempotencyKey)) return;
  const left = Math.min(limit, order.euros) - order.refunded;
  if (euros > left) throw new FinalError(`At most €${Math.max(left, 0)} can be refunded now.`);
  order.refunded += euros;
  paid.add(idempotencyKey);
}

/** The audit log and the mail server. A crash can repeat a line, with the same `key`. */
export function record(
  event: string,
  { chatId, idempotencyKey }: { chatId: string; idempotencyKey: string },
  details: object = {},
): void {
  console.log(JSON.stringify({ event, chatId, key: idempotencyKey, ...details }));
}
