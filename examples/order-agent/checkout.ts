import { FinalError, toolContext, wait, waitingTool } from 'everturn';
import { z } from 'zod';
import { findProduct } from './catalogue.js';
import { paymentIn, requestPayment } from './payments.js';

const FOLLOW_UP_AFTER = process.env.FOLLOW_UP_AFTER || '3d';

export const checkout = waitingTool({
  description: 'Orders a product, and waits up to a day for its payment.',
  inputSchema: z.object({ sku: z.string() }),

  async execute({ sku }, options) {
    const { createWebhook, idempotencyKey } = toolContext(options);
    const product = findProduct(sku);
    if (!product?.inStock) throw new FinalError(`There is no product ${sku} in stock.`);
    const webhook = await createWebhook({ timeout: '1d', response: 'resume' });
    requestPayment({ euros: product.euros, notifyUrl: webhook.url, key: idempotencyKey });
    // The product goes with the wait, so a new price does not change this order.
    return wait.webhook(webhook, { data: product, label: `Payment of €${product.euros}` });
  },

  async resume(event, options) {
    const { name, euros } = options.data;
    if (event.type !== 'webhook') return { status: 'unpaid', name };

    const payment = paymentIn(event.request);
    if (payment?.euros !== euros) {
      event.request.respond(payment ? { status: 422, body: `€${euros} is due.` } : { status: 401 });
      return wait.webhook(event.webhook, { data: options.data, label: `Payment of €${euros}` });
    }
    event.request.respond({ body: 'Paid.' });
    await toolContext(options).schedules.create({
      text: `Follow up: ask the customer how they like the ${name}.`,
      in: FOLLOW_UP_AFTER,
    });
    return { status: 'paid', name };
  },
});
