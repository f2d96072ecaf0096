// The test agents, with retries that outlast a short provider outage.
import { defineAgent, type Agent } from 'everturn';
import testAgents from '../support/agents.js';

export default (testAgents as Agent[])
  .filter((agent) => 'model' in agent)
  .map((agent) =>
    defineAgent({
      ...agent,
      // Tells the checker which worker a step was on when that worker was hit.
      headers: { 'x-worker-pid': String(process.pid) },
      maxRetries: 4,
      retryDelayMs: 200,
      // Shorter than many pauses, so that inputs meet runs that are ending.
      turnTimeout: 4_000,
    }),
  );
