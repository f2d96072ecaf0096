import type { Context } from 'everturn';
import { z } from 'zod';

/** Apart from the agent, so that its tools and tasks can use these types too. */
export const schemas = {
  stateSchema: z.object({
    language: z.enum(['English', 'German', 'Spanish']).default('English'),
    ordersSeen: z.array(z.string()).default([]),
    stars: z.int().optional(),
  }),
  // From the token that the app's server has signed, so neither browser nor model can choose it.
  // The playground of `everturn dev` sends no claims. In your own app, leave out the default.
  claimsSchema: z.object({ customerId: z.string().default('demo') }),
  clientDataSchema: z.object({ page: z.string().max(200).optional() }).default({}),
  actionSchema: z.discriminatedUnion('type', [
    z.object({ type: z.literal('rate'), stars: z.int().min(1).max(5) }),
    z.object({ type: z.literal('resolve') }),
  ]),
  dataSchemas: {
    status: z.string(),
    receipt: z.object({ orderId: z.string(), euros: z.number() }),
  },
};

export type DeskContext = Context<typeof schemas>;
