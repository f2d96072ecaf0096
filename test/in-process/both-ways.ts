import type { Agent, AgentCallParameters, StepResult, ToolSet } from 'ai';
import { AI_MAJOR } from '../support/ai-version.js';

type Call = AgentCallParameters<never, ToolSet>;

interface Result {
  text: string;
  steps: StepResult<ToolSet>[];
  messages: StepResult<ToolSet>['response']['messages'];
  /** Each tool call's output, or its error's message. */
  results: unknown[];
}

export type Run = (agent: object, call: string | object) => Promise<Result>;

/** Declares the tests once for `generate` and once for `stream`, whose error part becomes a throw. */
export function bothWays(title: string, tests: (run: Run) => void): void {
  for (const way of ['generate', 'stream'] as const)
    describe(`${title}, with ${way}`, () =>
      tests(async (agent, given) => {
        const call = (typeof given === 'string' ? { prompt: given } : given) as Call;
        const steps = await stepsOf(agent as Agent<never, ToolSet>, way, call);
        const results = steps
          .flatMap(({ content }) => content)
          .flatMap((part) => {
            if (part.type === 'tool-error') return [(part.error as Error).message ?? part.error];
            return part.type === 'tool-result' ? [part.output] : [];
          });
        const { text, response } = steps.at(-1)!;
        // From `ai` 7 on, a step no longer repeats the messages of those before.
        const messages =
          AI_MAJOR > 6 ? steps.flatMap((step) => step.response.messages) : response.messages;
        return { text, steps, messages, results };
      }));
}

async function stepsOf(agent: Agent<never, ToolSet>, way: 'generate' | 'stream', call: Call) {
  if (way === 'generate') return (await agent.generate(call)).steps;
  const result = await agent.stream(call);
  for (const part of await partsOf(result)) {
    if (part.type === 'error') throw part.error;
    if (part.type === 'abort') throw call.abortSignal!.reason;
  }
  return result.steps;
}

/** Without the AI SDK's print of each error part. */
export async function partsOf<Part>({ fullStream }: { fullStream: AsyncIterable<Part> }) {
  const parts: Part[] = [];
  const { error: print } = console;
  console.error = () => {};
  try {
    for await (const part of fullStream) parts.push(part);
    return parts;
  } finally {
    console.error = print;
  }
}
