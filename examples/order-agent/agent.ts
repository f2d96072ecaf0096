import { defineAgent, subAgent } from 'everturn';
import { chooseModel } from '../model.js';
import { checkout } from './checkout.js';
import { researcher } from './researcher.js';
import { scriptedSeller } from './scripted-models.js';

export default defineAgent({
  id: 'orders',
  description: 'Finds a lamp or a kettle, takes the order, and follows up.',
  model: chooseModel(process.env, scriptedSeller),
  instructions:
    'You take orders for a shop. Have `research` find the product, and offer it with its SKU. ' +
    'Call `checkout` once the customer agrees. Never say that an order is paid before it is.',
  tools: { research: subAgent(researcher), checkout },
  toolPolicies: { checkout: { retrySafe: true } },
});
