import { isDeepStrictEqual } from 'node:util';
import { asSchema, jsonSchema, type Tool, type ToolResultPart, type ToolSet } from 'ai';
import type { Logger } from 'pino';
import { errorText } from '../protocol/errors.js';
import { asToolPart, hasResult, toolNameOf, type Part } from '../protocol/reply.js';
import { isStillWaiting } from '../protocol/still-waiting.js';
import type { Context } from '../sdk/context.js';
import type { Agent } from '../sdk/define-agent.js';
import { TOOL_CONTEXT } from '../sdk/tool-context.js';

interface ModelTools {
  /** The agent's tools with nothing to execute, so that the AI SDK stops after one step. */
  tools: ToolSet;
  /** The same, with only the text of each result. */
  withoutMedia: ToolSet;
}

const prepared = new WeakMap<Agent, ModelTools>();
const rawInputs = new WeakMap<object, unknown>();

export function modelTools(agent: Agent): ModelTools {
  let known = prepared.get(agent);
  if (!known) {
    const declare = (keepMedia: boolean): ToolSet =>
      Object.fromEntries(
        Object.entries(agent.tools ?? {}).map(([name, tool]) => [name, declared(tool, keepMedia)]),
      );
    known = { tools: declare(true), withoutMedia: declare(false) };
    prepared.set(agent, known);
  }
  return known;
}

/** The tools of one model call, each with the agent's say on its approval. */
export function toolsToDeclare(
  agent: Agent,
  context: () => Context,
  log: Logger,
): ToolSet | undefined {
  if (!agent.tools) return undefined;
  const tools = Object.entries(modelTools(agent).tools).map(([name, tool]): [string, Tool] => {
    const mapped = Object.hasOwn(agent.needsApproval ?? {}, name)
      ? agent.needsApproval![name]
      : undefined;
    const rule = mapped ?? tool.needsApproval;
    if (typeof rule !== 'function')
      return [name, mapped === undefined ? tool : { ...tool, needsApproval: rule }];

    const needsApproval: Tool['needsApproval'] = async (input, options) => {
      try {
        const second = mapped ? context() : { ...options, [TOOL_CONTEXT]: context() };
        return await (rule as (input: unknown, second: object) => Promise<boolean>)(input, second);
      } catch (error) {
        log.error({ err: error, toolName: name }, 'needsApproval failed; asking for an approval');
        return true;
      }
    };
    return [name, { ...tool, needsApproval }];
  });
  return Object.fromEntries(tools);
}

/** A call that the provider runs across steps, and has no result for yet. */
export function awaitsProvider(agent: Agent, part: Part): boolean {
  const call = asToolPart(part);
  if (!call?.providerExecuted || hasResult(call)) return false;
  const tool = findTool(agent, toolNameOf(call));
  return tool?.type === 'provider' && tool.supportsDeferredResults === true;
}

export function findTool(agent: Agent | undefined, name: string): Tool | undefined {
  return agent?.tools && Object.hasOwn(agent.tools, name) ? agent.tools[name] : undefined;
}

/** What the model wrote, if the schema made something of it that JSON would alter, such as a Date. */
export function rawInputOf(input: unknown): unknown {
  if (typeof input !== 'object' || input === null) return undefined;
  return isDeepStrictEqual(JSON.parse(JSON.stringify(input)), input)
    ? undefined
    : rawInputs.get(input);
}

/** What the model wrote, for an input that its tool's schema has parsed. */
export function writtenInputOf(input: unknown): unknown {
  return (typeof input === 'object' && input !== null && rawInputs.get(input)) || input;
}

function declared({ execute, ...tool }: Tool, keepMedia: boolean): Tool {
  const schema = asSchema(tool.inputSchema);
  const inputSchema = jsonSchema(() => schema.jsonSchema, {
    validate: async (raw) => {
      const result = (await schema.validate?.(raw)) ?? { success: true, value: raw };
      if (result.success && typeof result.value === 'object' && result.value !== null) {
        rawInputs.set(result.value as object, raw);
      }
      return result;
    },
  });
  const { toModelOutput } = tool;
  if (!toModelOutput) return { ...tool, inputSchema };

  const safeOutput: Tool['toModelOutput'] = async (options) => {
    if (isStillWaiting(options.output)) return { type: 'text', value: options.output.note };
    try {
      const output = await toModelOutput(options);
      return keepMedia ? output : textOnly(output);
    } catch (error) {
      // It runs for every later prompt too, so a throw would end the chat for good.
      return {
        type: 'error-text',
        value: `The tool ran, but its result could not be read: ${errorText(error)}`,
      };
    }
  };
  return { ...tool, inputSchema, toModelOutput: safeOutput };
}

function textOnly(output: ToolResultPart['output']): ToolResultPart['output'] {
  if (output.type !== 'content') return output;
  const texts = output.value.map((item) =>
    item.type === 'text' ? item.text : '[A file is left out.]',
  );
  return { type: 'text', value: texts.join('\n') };
}
