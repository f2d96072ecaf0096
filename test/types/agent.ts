// Compiled against the built package by test/docs/manual.test.ts, and never run.
import { hasToolCall, Output, stepCountIs, streamText, tool, type LanguageModel } from 'ai';
import {
  defineAgent,
  hasRepeatedCalls,
  tokenCountIs,
  toolContext,
  type Context,
  type MessageOf,
  type SharedStateOf,
  type StateOf,
  type TranscriptStorage,
} from 'everturn';
import { z } from 'zod';

declare const model: LanguageModel;

export type Same<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A ? false : true) : false;
export declare function expectType<Expected>(): <Actual>(
  value: Actual,
  ...fault: Same<Actual, Expected> extends true ? [] : [never]
) => void;

const schemas = {
  stateSchema: z.object({
    cart: z.array(z.string()).default([]),
    language: z.enum(['en', 'de']).default('en'),
    riskScore: z.number().default(0),
  }),
  claimsSchema: z.object({ userId: z.string() }),
  clientDataSchema: z.object({ page: z.string(), zoom: z.number().default(1) }),
  actionSchema: z.discriminatedUnion('type', [
    z.object({ type: z.literal('undo') }),
    z.object({ type: z.literal('rate'), stars: z.number() }),
  ]),
  dataSchemas: { progress: z.object({ percent: z.number() }) },
  metadataSchema: z.object({ model: z.string() }),
};

const add = tool({
  inputSchema: z.object({ item: z.string() }),
  execute({ item }, options) {
    const context = toolContext<typeof schemas>(options);
    context.state.cart.push(item);
    // @ts-expect-error -- no such field
    context.state.basket = [];
    return { items: context.state.cart.length };
  },
});

function notify({ to }: { to: string }, context: Context<typeof schemas>) {
  context.inject(`${to} has been told, in ${context.state.language}.`);
}

export const shop = defineAgent({
  id: 'shop',
  model,
  ...schemas,
  shareState: { cart: 'read', language: 'write' },
  instructions: ({ state, claims }) => `Answer ${claims.userId.trim()} in ${state.language}.`,
  tools: { add, locate: tool({ inputSchema: z.object({}), outputSchema: z.string() }) },
  tasks: { notify },
  stopWhen: [stepCountIs(3), hasToolCall('add'), tokenCountIs(1000), hasRepeatedCalls(2)],
  activeTools: ['add'],
  needsApproval: {
    add: ({ item }, { state }) => item.length > state.riskScore,
  },
  onTurnStart({ incoming }, context) {
    expectType<{ page: string; zoom: number }>()(context.clientData);
    expectType<'en' | 'de'>()(context.state.language);
    context.write({ type: 'data-progress', data: { percent: incoming.length } });
    // @ts-expect-error -- the wrong data
    context.write({ type: 'data-progress', data: { percent: 'all' } });
    // @ts-expect-error -- no such part
    context.write({ type: 'data-weather', data: {} });
    context.defer(notify, { to: 'sales' });
    // @ts-expect-error -- the wrong input
    context.defer(notify, { to: 1 });
    for (const part of context.history.all()[0]!.parts)
      if (part.type === 'tool-add' && part.state === 'output-available')
        expectType<{ items: number }>()(part.output);
  },
  onAction({ action }) {
    if (action.type === 'undo') return { respond: true };
    expectType<number>()(action.stars);
    return 'Thanks.';
  },
  prepareStep: ({ stepNumber }, { state }) =>
    stepNumber > state.riskScore ? { activeTools: ['locate'] } : undefined,
  onStepFinish({ staticToolCalls: [call] }) {
    if (call?.toolName === 'add') expectType<{ item: string }>()(call.input);
  },
  messageMetadata: ({ part }) => (part.type === 'start' ? { model: 'one' } : undefined),
  compaction: { summarize: (_event, { state }) => state.language },
  storage: {
    load: () => [],
    save: ({ messages }) => expectType<string | undefined>()(messages[0]!.metadata?.model),
  },
});

declare const state: StateOf<typeof shop>;
declare const shared: SharedStateOf<typeof shop>;
declare const message: MessageOf<typeof shop>;
expectType<number>()(state.riskScore);
expectType<{ cart: string[]; language: 'en' | 'de' }>()(shared);
for (const part of message.parts) {
  if (part.type === 'data-progress') expectType<{ percent: number }>()(part.data);
  if (part.type === 'data-everturn-steer') expectType<string[]>()(part.data.messageIds);
}

export const plain = defineAgent({
  id: 'plain',
  model,
  output: Output.object({ schema: z.object({ answer: z.string() }) }),
  onTurnStart(_event, context) {
    expectType<unknown>()(context.clientData);
    context.state.anything = 1;
    context.write({ type: 'data-anything', data: 1 });
  },
});

export const own = defineAgent({
  id: 'own',
  tools: { add },
  run: ({ messages, tools, signal }) => streamText({ model, messages, tools, abortSignal: signal }),
});

export const withSettings = defineAgent({
  id: 'own',
  tools: { add },
  run: ({ messages, tools, settings }) => streamText({ ...settings, model, messages, tools }),
});

export const withOptions = defineAgent({
  id: 'options',
  model,
  callOptionsSchema: z.object({ tone: z.string() }),
  prepareCall: ({ options, ...call }) => ({ ...call, instructions: options.tone.trim() }),
});

export const coder = defineAgent({
  id: 'coder',
  model,
  sandbox: { owner: ({ claims }) => String(claims.userId), project: 'site' },
  needsApproval: { bash: ({ command }) => command.includes('push') },
  async onTurnStart(_event, { sandbox }) {
    expectType<number | null>()((await sandbox.exec('ls')).exitCode);
  },
});
for (const part of (message as unknown as MessageOf<typeof coder>).parts)
  if (part.type === 'tool-bash' && part.state === 'output-available')
    expectType<string>()(part.output.stdout);
defineAgent({ id: 'bare', model, sandbox: {}, tools: { add }, activeTools: ['add', 'read'] });
// @ts-expect-error -- no such setting
defineAgent({ id: 'bad', model, sandbox: { limit: {} } });
// @ts-expect-error -- no sandbox
defineAgent({ id: 'bad', model, tools: { add }, needsApproval: { bash: true } });

declare const anyStorage: TranscriptStorage;
defineAgent({ id: 'stored', model, ...schemas, tools: { add }, storage: anyStorage });

// @ts-expect-error -- no such tool
defineAgent({ id: 'bad', model, tools: { add }, needsApproval: { remove: true } });
// @ts-expect-error -- no such field
defineAgent({ id: 'bad', model, ...schemas, shareState: { basket: 'read' } });
// @ts-expect-error -- no such setting
defineAgent({ id: 'bad', model, onTurnBegin() {} });
