// A stand-in for a payment provider, which signs the webhooks that it sends.
import { createHmac, timingSafeEqual } from 'node:crypto';
import type { WebhookRequest } from 'everturn';
import { z } from 'zod';

const SECRET = process.env.PAYMENT_SECRET || 'only-for-this-example';
const SIGNATURE = 'x-payment-signature';

const paymentSchema = z.object({ euros: z.number() });
export type Payment = z.infer<typeof paymentSchema>;

/** A real provider would show a payment page, and needs the key so that a retry bills once. */
export function requestPayment(request: Payment & { notifyUrl: string; key: string }): void {
  console.log(`To pay: npx tsx examples/order-agent/pay.ts ${request.notifyUrl} ${request.euros}`);
}

/** What the provider sends when the money has come. */
export function signedNotice(payment: Payment): { body: string; headers: Record<string, string> } {
  const body = JSON.stringify(payment);
  return { body, headers: { [SIGNATURE]: signatureOf(body).toString('hex') } };
}

/** Undefined for a request that is not the provider's. */
export function paymentIn(request: WebhookRequest): Payment | undefined {
  const given = Buffer.from(request.headers[SIGNATURE] ?? '', 'hex');
  const expected = signatureOf(request.body);
  const isSigned = given.length === expected.length && timingSafeEqual(given, expected);
  return isSigned ? paymentSchema.parse(request.json()) : undefined;
}

function signatureOf(body: string | Uint8Array): Buffer {
  return createHmac('sha256', SECRET).update(body).digest();
}
