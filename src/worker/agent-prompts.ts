import type { Definition } from '../activities/runtime.js';
import { SetupError } from '../protocol/errors.js';
import { isAgent } from '../sdk/define-agent.js';
import type { Prompt } from '../sdk/define-prompt.js';

/** Each of the agents' prompts once. An id has one override, so it must mean one prompt. */
export function promptsOf(definitions: Definition[]): Prompt[] {
  const prompts = new Map<string, Prompt>();
  const essence = ({ template, variableNames }: Prompt): string =>
    JSON.stringify([template, variableNames]);
  for (const prompt of definitions.filter(isAgent).flatMap((agent) => agent.prompts ?? [])) {
    if (essence(prompts.get(prompt.id) ?? prompt) !== essence(prompt))
      throw new SetupError(`Two different prompts have the id "${prompt.id}".`);
    prompts.set(prompt.id, prompt);
  }
  return [...prompts.values()];
}
