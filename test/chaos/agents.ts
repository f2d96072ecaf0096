// The test agents, with retries that outlast a short provider outage.
import { defineAgent, type Agent } from 'everturn';
import { bubblewrap, type SandboxDriver } from 'everturn/sandbox';
import testAgents from '../support/agents.js';
import { errands } from './errand-agent.js';

const TOOL_EXECUTION: Record<string, Agent['toolExecution']> = {
  openai: 'sequential',
  anthropic: 'batch',
};

const usual = bubblewrap();
const ledger = { source: process.env.LEDGER_DIR!, target: '/ledger' };
const driver: SandboxDriver = {
  ...usual,
  start: (launch) => usual.start({ ...launch, mounts: [...launch.mounts, ledger] }),
};

const chatters = (testAgents as Agent[])
  .filter((agent) => 'model' in agent)
  .map((agent) =>
    defineAgent({
      ...agent,
      prepareCall: ({ options, ...call }) => ({
        ...call,
        headers: {
          // Tells the checker which worker a step was on when that worker was hit.
          'x-worker-pid': String(process.pid),
          // A prompt alone does not tell a regeneration from the first reply.
          'x-input': String(options),
        },
      }),
      toolExecution: TOOL_EXECUTION[agent.id],
      // Short enough that faults meet snapshots, suspensions and restores.
      sandbox: { driver, snapshotAfterMs: 3_000, idleMs: 10_000 },
      maxRetries: 4,
      retryDelayMs: 200,
      // Shorter than many pauses, so that inputs meet runs that are ending.
      turnTimeout: 4_000,
    }),
  );

export default [...chatters, errands];
