import { isDeepStrictEqual } from 'node:util';
import { asSchema, jsonSchema, type Tool, type ToolResultPart, type ToolSet } from 'ai';
import { errorText } from '../protocol/errors.js';
import type { Agent } from '../sdk/define-agent.js';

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
