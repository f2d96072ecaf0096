import { renderTemplate } from '../../protocol/prompt-template.js';
import type { Agent } from '../../sdk/define-agent.js';
import { isPrompt, type Prompt } from '../../sdk/define-prompt.js';
import { parseWith } from './parse-with.js';

export type TemplateOf = (prompt: Prompt, signal: AbortSignal) => Promise<string>;

/** `context.prompt`. Without `templateOf`, there are no overrides. */
export async function renderPrompt(
  { agent, templateOf }: { agent: Agent; templateOf?: TemplateOf },
  prompt: Prompt,
  variables: unknown,
  signal: AbortSignal,
): Promise<string> {
  if (!isPrompt(prompt)) throw new TypeError('prompt: give the result of definePrompt()');
  const { id, template } = prompt;
  if (!agent.prompts?.some((listed) => listed.id === id && listed.template === template))
    throw new TypeError(`prompt: "${id}" must be one of the agent's \`prompts\``);
  const values =
    prompt.variables && (await parseWith(prompt.variables, variables ?? {}, 'variables'));
  return renderTemplate((await templateOf?.(prompt, signal)) ?? template, values);
}
