import { defineAgent } from 'everturn';
import desk from '../../../examples/support-desk/agent.js';
import { model } from './model.js';

const refund = { ...desk.toolPolicies!.refund, answerMs: 1 };

export default [
  desk,
  defineAgent({ ...desk, id: 'driven', model }),
  defineAgent({ ...desk, id: 'hasty', toolPolicies: { ...desk.toolPolicies, refund } }),
];
