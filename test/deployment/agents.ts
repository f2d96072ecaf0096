import { defineAgent } from 'everturn';
import agents from '../support/agents.js';

const chat = agents.find(({ id }) => id === 'chat')!;

export default [
  chat,
  defineAgent({ id: 'box', model: chat.model, sandbox: { driver: 'local' } }),
  defineAgent({ id: 'solo', model: chat.model, maxConcurrentTurns: 1 }),
];
