import { defineAgent } from 'everturn';
import example from '../../../examples/postgres/agent.js';
import { model } from './model.js';

const driven = { ...example, model, needsApproval: { rollDice: true } };

export default [
  defineAgent({ ...driven, retryDelayMs: 100, maxRetries: 10 }),
  defineAgent({ ...driven, id: 'impatient', maxRetries: 0 }),
];
