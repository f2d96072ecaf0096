// What a worker tells the installation about an agent.
import { asSchema, type Tool } from 'ai';
import type { Definition } from '../activities/runtime.js';
import { modelNames } from '../activities/step-usage.js';
import type { AgentSummary } from '../protocol/chat-responses.js';
import type { AgentProfile } from '../protocol/overview.js';
import { isAgent, type Agent } from '../sdk/define-agent.js';
import type { AgentDescription } from '../storage/agents.js';

/** The description shares one MongoDB document, so no one text may fill it. */
const MAX_TEXT_CHARS = 100_000;
const MAX_TOOL_CHARS = 10_000;

export async function describeAgent(definition: Definition): Promise<AgentDescription> {
  return { summary: summarize(definition), profile: await profileOf(definition) };
}

function summarize(definition: Definition): AgentSummary {
  const common = { id: definition.id, description: definition.description ?? null };
  if (!isAgent(definition)) return { ...common, kind: 'raw', model: null, tools: [] };
  const { model, tools = {}, whileBusy } = definition;
  return {
    ...common,
    kind: 'chat',
    model: model ? modelNames(model).modelId : null,
    tools: Object.keys(tools),
    whileBusy: whileBusy && [whileBusy].flat(),
    sandbox: definition.sandbox && true,
    preloads: definition.onPreload && true,
  };
}

async function profileOf(definition: Definition): Promise<AgentProfile> {
  const agent = isAgent(definition) ? definition : undefined;
  const tools = Object.entries(agent?.tools ?? {});
  return {
    instructions: fixedText(agent?.instructions)?.slice(0, MAX_TEXT_CHARS) ?? null,
    toolDetails: await Promise.all(
      tools.map(async ([name, tool]) => ({
        name,
        // From `ai` 7 on, it may be a function.
        description:
          typeof tool.description === 'string' ? tool.description.slice(0, MAX_TOOL_CHARS) : null,
        inputSchema: await schemaTextOf(tool),
        approval: approvalOf(agent?.needsApproval?.[name] ?? tool.needsApproval),
      })),
    ),
    prompts: agent?.prompts?.map(({ id }) => id) ?? [],
    maxConcurrentTurns: definition.maxConcurrentTurns ?? null,
  };
}

function fixedText(instructions: Agent['instructions']): string | undefined {
  if (typeof instructions === 'string') return instructions;
  const texts = [instructions ?? []].flat().map((one) => ('content' in one ? one.content : ''));
  return texts.join('\n\n').trim() || undefined;
}

/** A schema that JSON Schema cannot express fails the turn that uses it, and not the worker. */
async function schemaTextOf({ inputSchema }: Tool): Promise<string | null> {
  try {
    const text = JSON.stringify(await asSchema(inputSchema).jsonSchema);
    return text.length > MAX_TOOL_CHARS ? null : text;
  } catch {
    return null;
  }
}

function approvalOf(setting: unknown): AgentProfile['toolDetails'][number]['approval'] {
  return typeof setting === 'function' ? 'sometimes' : setting ? 'always' : 'never';
}
