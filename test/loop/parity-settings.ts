// Settings that are given as they are to both `ToolLoopAgent` and `defineAgent`.
import { createAnthropic } from '@ai-sdk/anthropic';
import { createOpenAI } from '@ai-sdk/openai';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import {
  dynamicTool,
  hasToolCall,
  NoSuchToolError,
  Output,
  stepCountIs,
  tool,
  type StepResult,
  type ToolLoopAgentSettings,
  type ToolSet,
} from 'ai';
import { hasRepeatedCalls, hasToolErrors } from 'everturn';
import { z } from 'zod';

export type Settings = ToolLoopAgentSettings<{ plan: string }, ToolSet, Output.Output>;

const PIXEL = 'iVBORw0KGgo=';
/** Of a step. Everturn keeps no warnings, and no raw request or response. */
const FACTS = [
  'stepNumber',
  'model',
  'content',
  'text',
  'reasoningText',
  'toolCalls',
  'staticToolCalls',
  'toolResults',
  'dynamicToolResults',
  'finishReason',
  'rawFinishReason',
  'usage',
  'providerMetadata',
] as const;
const inCity = z.object({ city: z.string() });

const weather = tool({
  title: 'Weather',
  description: 'The weather in a city',
  inputSchema: inCity.extend({ unit: z.enum(['C', 'F']).default('C') }),
  execute: ({ city, unit }) => ({ city, degrees: 21, unit }),
});

const tools = {
  weather,
  time: tool({ inputSchema: inCity, strict: true, execute: () => 'noon' }),
  plugin: dynamicTool({ inputSchema: inCity, execute: (input) => ({ got: input }) }),
  quiet: tool({ inputSchema: inCity, execute: () => undefined }),
  broken: tool({
    inputSchema: inCity,
    execute: ({ city }): string => {
      throw new Error(`No station in ${city}.`);
    },
  }),
  forecast: tool({
    inputSchema: inCity,
    async *execute() {
      yield { days: 1 };
      yield { days: 2 };
    },
  }),
  /** Shows what a tool is given. */
  mirror: tool({
    inputSchema: z.object({}),
    execute: (_input, { toolCallId, messages, experimental_context }) =>
      inSortedJson({ toolCallId, messages, experimental_context }),
  }),
  book: tool({
    inputSchema: z.object({ nights: z.number() }),
    needsApproval: ({ nights }) => nights > 1,
    execute: ({ nights }) => `${nights} booked`,
  }),
  locate: tool({ inputSchema: z.object({}), outputSchema: z.string() }),
};

const map = tool({
  inputSchema: inCity,
  execute: () => ({ picture: PIXEL, licence: 'not for the model' }),
  toModelOutput: ({ toolCallId, input, output }) => ({
    type: 'content',
    value: [
      { type: 'text', text: `${toolCallId}: a map of ${input.city}` },
      { type: 'image-data', mediaType: 'image/png', data: output.picture },
    ],
  }),
});

/** Text that differs only when the value does. */
function inSortedJson(value: unknown) {
  return JSON.stringify(
    value,
    (_key, field: unknown) => {
      if (field instanceof Error) return field.message;
      if (typeof field !== 'object' || field === null || Array.isArray(field)) return field;
      return Object.fromEntries(Object.entries(field).sort(([a], [b]) => a.localeCompare(b)));
    },
    1,
  );
}

function factsOf(step: StepResult<ToolSet>) {
  return Object.fromEntries(FACTS.map((name) => [name, step[name]]));
}

export function paritySettings(baseURL: string) {
  const provider = { baseURL, apiKey: 'provider-secret' };
  const [openai, anthropic] = [createOpenAI(provider), createAnthropic(provider)];
  const compatible = createOpenAICompatible({ ...provider, name: 'scripted', includeUsage: true });
  const common = { instructions: 'Help with travel.', tools };
  const chat = { ...common, model: compatible('main') };
  const responses = { ...common, model: openai('gpt-5') };
  const claude = { ...common, model: anthropic('claude-sonnet-4-5') };

  return {
    chat,
    responses,
    claude: {
      ...claude,
      providerOptions: { anthropic: { thinking: { type: 'enabled', budgetTokens: 1024 } } },
    },
    tuned: {
      ...chat,
      model: openai.chat('gpt-4o'),
      maxOutputTokens: 77,
      temperature: 0.25,
      topP: 0.5,
      presencePenalty: 0.1,
      frequencyPenalty: 0.2,
      stopSequences: ['END'],
      seed: 7,
      headers: { 'x-team': 'travel' },
    },
    narrowed: { ...chat, activeTools: ['weather'] },
    forced: { ...chat, toolChoice: { type: 'tool', toolName: 'time' }, stopWhen: stepCountIs(2) },
    unstored: {
      ...responses,
      providerOptions: { openai: { store: false, reasoningEffort: 'low' } },
      prepareStep: ({ stepNumber }) =>
        stepNumber === 1 ? { providerOptions: { openai: { reasoningEffort: 'high' } } } : {},
    },
    cached: {
      ...claude,
      instructions: {
        role: 'system',
        content: 'A long preamble.',
        providerOptions: { anthropic: { cacheControl: { type: 'ephemeral' } } },
      },
    },
    structured: {
      ...responses,
      output: Output.object({ schema: z.object({ coat: z.boolean() }) }),
    },
    planned: {
      ...chat,
      callOptionsSchema: z.object({ plan: z.string().toUpperCase() }),
      prepareCall: ({ options, ...call }) => ({
        ...call,
        model: compatible(options.plan),
        instructions: `${call.instructions as string} The plan is ${options.plan}.`,
        tools: {
          extra: tool({
            inputSchema: inCity,
            execute: () => 'noon',
            toModelOutput: () => ({ type: 'text', value: 'About midday.' }),
          }),
        },
        stopWhen: stepCountIs(2),
      }),
    },
    rewritten: {
      ...chat,
      prepareCall: ({ prompt, ...call }) => ({
        ...call,
        messages: [{ role: 'user', content: 'I live in Oslo.' }, ...(prompt as [])],
      }),
    },
    amended: {
      ...chat,
      prepareCall: (call) => {
        (call.prompt as unknown[]).unshift({ role: 'user', content: 'I live in Oslo.' });
        return call;
      },
    },
    hurried: { ...chat, prepareCall: (call) => ({ ...call, timeout: { totalMs: 500 } }) },
    stepped: {
      ...chat,
      experimental_context: { from: 'the agent' },
      prepareStep: ({ stepNumber, messages }) =>
        stepNumber === 1
          ? {
              model: anthropic('claude-haiku-4-5'),
              system: 'Be brief.',
              messages: [{ role: 'user', content: 'In short:' }, ...messages.slice(1)],
              activeTools: ['mirror'],
              toolChoice: 'required',
              temperature: 0,
              experimental_context: { from: 'step 1' },
            }
          : undefined,
    },
    /** Puts what `prepareStep` is given into the request, where it is compared. */
    watched: {
      ...chat,
      prepareStep: ({ steps, stepNumber, messages }) => ({
        system: inSortedJson({ stepNumber, messages, steps: steps.map(factsOf) }),
      }),
    },
    mapped: { ...claude, tools: { map } },
    repairing: {
      ...chat,
      experimental_repairToolCall: async ({ toolCall, error, inputSchema }) => {
        if (NoSuchToolError.isInstance(error))
          return toolCall.toolName === 'Weather' ? { ...toolCall, toolName: 'weather' } : null;
        if (toolCall.toolName === 'book') return { ...toolCall, toolName: 'time' };
        const [field] = (await inputSchema(toolCall)).required!;
        return { ...toolCall, input: JSON.stringify({ [field!]: 'Oslo' }) };
      },
    },
    claudeSearch: { ...claude, tools: { weather, search: anthropic.tools.webSearch_20250305() } },
    // The OpenAI package has its own copy of the AI SDK's schema type.
    openaiSearch: { ...responses, tools: { weather, search: openai.tools.webSearch() as never } },
    remote: {
      ...responses,
      tools: {
        mcp: openai.tools.mcp({
          serverLabel: 'hotels',
          serverUrl: 'https://hotels.example.com',
          requireApproval: 'always',
        }) as never,
      },
    },
    bounded: {
      ...chat,
      stopWhen: [
        stepCountIs(3),
        hasToolCall('time'),
        async ({ steps }) =>
          steps.at(-1)!.rawFinishReason === 'tool_calls' && steps[0]!.text === '!',
      ],
    },
    guarded: { ...chat, stopWhen: [hasRepeatedCalls(2), hasToolErrors(3)] },
  } satisfies Record<string, Settings>;
}

export type AgentId = keyof ReturnType<typeof paritySettings>;
