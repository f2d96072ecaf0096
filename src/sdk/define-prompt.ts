import { asSchema, type InferSchema } from 'ai';
import { z } from 'zod';
import { normalTemplate, templateFault } from '../protocol/prompt-template.js';
import { templateSchema } from '../protocol/prompts.js';
import type { Schema } from './inference.js';

const PROMPT = Symbol.for('everturn.Prompt');

export interface PromptSettings<Variables extends Schema | undefined> {
  /** Its name in URLs: letters, digits, `-`, `_` and `.`. */
  id: string;
  description?: string;
  /** The schema of an object. */
  variables?: Variables;
  /** Text with `{{name}}` and `{{user.name}}`. */
  template: string;
}

export interface Prompt<Variables = never> extends Readonly<PromptSettings<Schema | undefined>> {
  /** What a template may name. */
  readonly variableNames: string[];
  /** Only a type. */
  readonly '~takes'?: (variables: Variables) => void;
}

type InputOf<Variables> = Variables extends {
  '~standard': { types?: { input: infer Input } | undefined };
}
  ? Input
  : Variables extends Schema
    ? InferSchema<Variables>
    : Record<string, never>;

/** They may be left out when all are optional. */
export type PromptArguments<Variables> =
  Record<never, never> extends Variables ? [variables?: Variables] : [variables: Variables];

const settingsSchema = z.strictObject({
  id: z.string().regex(/^\w[\w.-]{0,127}$/, 'must be 1 to 128 letters, digits, "-", "_" or "."'),
  description: z.string().optional(),
  variables: z.unknown().optional(),
  template: templateSchema,
});

/** A template that an operator can override. Throws when it names a variable that the schema lacks. */
export function definePrompt<Variables extends Schema | undefined = undefined>(
  settings: PromptSettings<Variables>,
): Prompt<InputOf<Variables>> {
  const [issue] = settingsSchema.safeParse(settings).error?.issues ?? [];
  if (issue) throw new TypeError(`definePrompt: ${[...issue.path, issue.message].join(': ')}`);
  const { id, variables } = settings;
  const shape = variables === undefined ? { properties: {} } : shapeOf(variables);
  if (!shape?.properties)
    throw new TypeError(
      `definePrompt("${id}"): variables: must be a schema such as z.object({ … })`,
    );
  const variableNames = namesIn(shape.properties);
  const template = normalTemplate(settings.template);
  const fault = templateFault(template, variableNames);
  if (fault) throw new TypeError(`definePrompt("${id}"): template: ${fault}`);
  return Object.freeze({ ...settings, template, variableNames, [PROMPT]: true });
}

export function isPrompt(value: unknown): value is Prompt {
  return typeof value === 'object' && value !== null && PROMPT in value;
}

/** As much of a JSON Schema as tells the names in it. */
interface Shape {
  type?: string | string[];
  properties?: Record<string, Shape>;
  anyOf?: Shape[];
  oneOf?: Shape[];
}

function shapeOf(schema: Schema): Shape | undefined {
  type Standard = { '~standard'?: { jsonSchema?: { output(options: object): Shape } } };
  try {
    // The AI SDK's own conversion refuses a date, and describes a transform's input.
    const options = { target: 'draft-07', libraryOptions: { unrepresentable: 'any' } };
    return (
      (schema as Standard)['~standard']?.jsonSchema?.output(options) ??
      (asSchema(schema).jsonSchema as Shape)
    );
  } catch {
    return undefined;
  }
}

function namesIn(properties: Record<string, Shape>): string[] {
  const names = Object.entries(properties).flatMap(([name, shape]) => [
    name,
    ...namesBelow(shape).map((below) => `${name}.${below}`),
  ]);
  return [...new Set(names)];
}

function namesBelow({ type = 'object', properties, anyOf, oneOf = anyOf }: Shape): string[] {
  if (oneOf) return oneOf.flatMap(namesBelow);
  if (properties) return namesIn(properties);
  return [type].flat().includes('object') ? ['*'] : [];
}

/** `instructions` that are a prompt, as a function that renders it. */
export function withPromptInstructions({
  instructions,
  prompts = [],
}: {
  instructions?: unknown;
  prompts?: Prompt[];
}): object {
  if (!isPrompt(instructions)) return {};
  type Standard = { '~standard'?: { validate(value: unknown): { issues?: unknown } } };
  if ((instructions.variables as Standard | undefined)?.['~standard']?.validate({}).issues)
    throw new TypeError(
      `defineAgent: instructions: the prompt "${instructions.id}" needs variables. List it in "prompts", and give (context) => context.prompt(…).`,
    );
  return {
    instructions: (context: { prompt(prompt: Prompt): unknown }) => context.prompt(instructions),
    prompts: Array.isArray(prompts) ? [...new Set([...prompts, instructions])] : prompts,
  };
}
