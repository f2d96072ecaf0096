import { createAgentUIStreamResponse, tool } from 'ai';
import { defineAgent } from 'everturn';
import { inProcess } from 'everturn/in-process';
import { z } from 'zod';

const model = 'openai/gpt-5-mini';
const count = tool({ inputSchema: z.object({ text: z.string() }), execute: () => 3 });
const stateSchema = z.object({ turns: z.number().default(0) });
const plain = defineAgent({ id: 'plain', model, stateSchema, tools: { count } });

const agent = inProcess(plain, { state: { turns: 1 } });
const result = await agent.generate({ prompt: 'Hi' });
export const output: number | undefined = result.staticToolResults[0]?.output;
export const turns: number = (await agent.state()).turns;
export const response = createAgentUIStreamResponse({ agent, uiMessages: [] });
// @ts-expect-error The state has its schema's type.
inProcess(plain, { state: { turns: 'one' } });
// @ts-expect-error So has a tool's output.
export const text: string | undefined = result.staticToolResults[0]?.output;

const callOptionsSchema = z.object({ plan: z.string() });
const withOptions = inProcess(defineAgent({ id: 'options', model, callOptionsSchema }));
await withOptions.stream({ prompt: 'Hi', options: { plan: 'free' } });
// @ts-expect-error The options have their schema's type.
await withOptions.stream({ prompt: 'Hi', options: { plan: 1 } });
