import type { LanguageModel } from 'ai';
import type { Agent } from './define-agent.js';

/** Swaps wherever an agent can name a model, so that no test reaches a provider by oversight. */
export function withModels(agent: Agent, swap: (given: LanguageModel) => LanguageModel): Agent {
  const swapIn = <Holder>(holder: Holder): Holder => {
    const { model } = (holder ?? {}) as { model?: LanguageModel };
    return model ? { ...holder, model: swap(model) } : holder;
  };
  return {
    ...swapIn(agent),
    fallbackModels: agent.fallbackModels?.map((one) => swap(one)),
    compaction: swapIn(agent.compaction),
    prepareCall: agent.prepareCall && (async (call) => swapIn(await agent.prepareCall!(call))),
    prepareStep:
      agent.prepareStep &&
      (async (event, context) => swapIn(await agent.prepareStep!(event, context))),
  };
}
