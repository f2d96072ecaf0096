import { hasToolCall, stepCountIs } from 'ai';
import {
  defineAgent,
  hasRepeatedCalls,
  hasText,
  hasToolErrors,
  tokenCountIs,
  wallTimeIs,
  type Agent,
} from 'everturn';
import testAgents from '../support/agents.js';

const { model, tools } = testAgents[0] as Agent;

const settings: Record<string, Partial<Agent>> = {
  plain: {},
  timed: { stopWhen: wallTimeIs(2_000) },
  budget: { stopWhen: tokenCountIs(100) },
  errors: { stopWhen: hasToolErrors(3) },
  text: { stopWhen: [hasText('ALL DONE'), hasText(/ticket #\d+/g)] },
  repeats: { stopWhen: hasRepeatedCalls(3) },
  inline: { stopWhen: () => true },
  several: {
    stopWhen: [
      hasToolCall('lookup'),
      function orderPlaced({ steps }) {
        return steps.at(-1)!.toolResults.some(({ output }) => output === 'placed');
      },
      stepCountIs(2),
    ],
  },
  prepared: {
    prepareCall: ({ prompt, stopWhen, ...call }) => ({
      ...call,
      stopWhen: [stopWhen!, hasText('ALL DONE')].flat(),
      messages: [{ role: 'user', content: 'Preface' }, ...(prompt as [])],
    }),
  },
  sequential: { toolExecution: 'sequential' },
  batch: { toolExecution: 'batch' },
};

export default Object.entries(settings).map(([id, own]) =>
  defineAgent({ id, model, tools, ...own } as never),
);
