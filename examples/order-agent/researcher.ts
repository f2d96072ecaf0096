import { tool } from 'ai';
import { defineAgent } from 'everturn';
import { z } from 'zod';
import { chooseModel } from '../model.js';
import { searchProducts } from './catalogue.js';
import { scriptedResearcher } from './scripted-models.js';

export const researcher = defineAgent({
  id: 'researcher',
  description: 'Finds the product that fits a wish best.',
  model: chooseModel(process.env, scriptedResearcher),
  instructions: 'Search the catalogue. Name the best product in stock, with its SKU and price.',
  tools: {
    search: tool({
      description: 'The products whose name has one of these words.',
      inputSchema: z.object({ query: z.string() }),
      execute: ({ query }) => searchProducts(query),
    }),
  },
  toolPolicies: { search: { retrySafe: true } },
});
