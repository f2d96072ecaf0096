import { APICallError, type LanguageModel } from 'ai';
import type { Awaitable } from '../sdk/hooks.js';
import { contentOf, streamOf, type MockCallOptions, type SpecModel } from './mock-stream.js';

/** What the model gives in one call. */
export interface MockAnswer {
  /** Streamed word by word. An array is streamed piece by piece. */
  text?: string | string[];
  reasoning?: string;
  toolCalls?: { toolName: string; input?: unknown; toolCallId?: string }[];
  /** Thrown at once, or after the text and reasoning if there are any. */
  error?: unknown;
  /** After the text, the model sends nothing more until the call is aborted. */
  hang?: boolean;
  /** Default: 10 of each. */
  usage?: { inputTokens: number; outputTokens: number };
  /** Default: `tool-calls` with calls, or else `stop`. */
  finishReason?: 'stop' | 'length' | 'content-filter' | 'tool-calls' | 'other';
}

export interface MockCall {
  /** Unknown for a model that was given to an agent directly. */
  agentId: string | undefined;
  /** All that a provider would get: `prompt`, `tools`, `temperature` and so on. */
  options: MockCallOptions;
  system: string;
  /** The text of the last user message. */
  userText: string;
  /** The results with which the prompt ends. For a failed call, `output` is the error's text. */
  toolResults: { toolName: string; output: unknown }[];
}

type GivenAnswer = string | Error | MockAnswer | (string | MockAnswer)[];

/** One model call: text, an error, an answer, a list that makes one answer, or a function that gives one. */
export type MockStep = GivenAnswer | ((call: MockCall) => Awaitable<GivenAnswer>);

/** A language model that follows a script, and keeps what it was asked. */
export class MockModel implements Omit<SpecModel, 'supportedUrls'> {
  readonly specificationVersion = 'v3';
  readonly provider = 'mock';
  readonly modelId: string;
  /** So that no link in a prompt is downloaded. */
  readonly supportedUrls = { '*/*': [/./] };
  /** Oldest first, with those of the models that `for` has made. */
  readonly calls: MockCall[] = [];
  private readonly steps: MockStep[] = [];
  private fallback: MockStep | undefined;
  private readonly byAgent = new Map<string, MockModel>();
  private readonly unscripted: Error[] = [];
  private callIds = 0;

  constructor(private readonly of?: { parent: MockModel; agentId: string }) {
    this.modelId = of?.agentId ?? 'mock';
  }

  /** Adds to the script. Each model call takes the next step. */
  script(...steps: MockStep[]): this {
    this.steps.push(...steps);
    return this;
  }

  /** Answers every call for which the script has no step. */
  always(step: MockStep): this {
    this.fallback = step;
    return this;
  }

  /** The model of one agent. Where it has no step and no `always`, it takes this model's. */
  for(agent: string | { id: string }): MockModel {
    const agentId = typeof agent === 'string' ? agent : agent.id;
    if (!this.byAgent.has(agentId))
      this.byAgent.set(agentId, new MockModel({ parent: this, agentId }));
    return this.byAgent.get(agentId)!;
  }

  /** How many steps no call has taken yet. */
  get stepsLeft(): number {
    return [...this.byAgent.values()].reduce((sum, one) => sum + one.stepsLeft, this.steps.length);
  }

  /** Forgets the script, `always` and the calls. */
  reset(): void {
    this.steps.length = this.calls.length = this.unscripted.length = 0;
    this.fallback = undefined;
    for (const model of this.byAgent.values()) model.reset();
  }

  /** Throws, once, when a call has found no step. An agent would take that for a provider's fault. */
  throwIfUnscripted(): void {
    const [first] = this.unscripted.splice(0);
    if (first) throw first;
  }

  async doStream(options: MockCallOptions): Promise<Awaited<ReturnType<SpecModel['doStream']>>> {
    return { stream: streamOf(await this.answer(options), options.abortSignal) };
  }

  async doGenerate(
    options: MockCallOptions,
  ): Promise<Awaited<ReturnType<SpecModel['doGenerate']>>> {
    return contentOf(await this.answer(options), options.abortSignal);
  }

  private get line(): MockModel[] {
    return [this, ...(this.of?.parent.line ?? [])];
  }

  private async answer(options: MockCallOptions): Promise<MockAnswer> {
    const { line } = this;
    const root = line.at(-1)!;
    const call = callOf(options, this.of?.agentId);
    for (const model of line) model.calls.push(call);
    const source = line.find(({ steps, fallback }) => steps.length > 0 || fallback !== undefined);
    const step = source?.steps.shift() ?? source?.fallback;
    if (step === undefined) {
      const error = new Error(describeUnscripted(call, this.calls.length));
      root.unscripted.push(error);
      throw error;
    }

    const answer = joined(typeof step === 'function' ? await step(call) : step);
    if ('error' in answer && !answer.text && !answer.reasoning) throw answer.error;
    const toolCalls = answer.toolCalls?.map((one) => ({
      ...one,
      toolCallId: one.toolCallId ?? `call-${++root.callIds}`,
    }));
    return { ...answer, toolCalls };
  }
}

export function mockModel(...steps: MockStep[]): MockModel & LanguageModel {
  return new MockModel().script(...steps);
}

/** A step that calls a tool. A list of them makes parallel calls. */
export function callTool(toolName: string, input: unknown = {}): MockAnswer {
  return { toolCalls: [{ toolName, input }] };
}

/** A step in which the provider answers with an HTTP error. 408, 429 and 5xx are tried again. */
export function providerError(statusCode: number, message = `Status ${statusCode}`): Error {
  return new APICallError({ message, statusCode, url: 'mock:', requestBodyValues: {} });
}

function joined(given: GivenAnswer): MockAnswer {
  if (given instanceof Error) return { error: given };
  const answers = [given].flat().map((one) => (typeof one === 'string' ? { text: one } : one));
  if (!answers.every((one) => typeof one === 'object' && one !== null))
    throw new TypeError('A step of a mock model must give text, an error or an answer.');
  return answers.reduce<MockAnswer>(
    (all, one) => ({
      ...all,
      ...one,
      text: all.text && one.text ? [all.text, one.text].flat() : (all.text ?? one.text),
      toolCalls: [...(all.toolCalls ?? []), ...(one.toolCalls ?? [])],
    }),
    {},
  );
}

function callOf(options: MockCallOptions, agentId: string | undefined): MockCall {
  const { prompt } = options;
  const user = prompt.findLast((message) => message.role === 'user');
  const last = prompt.at(-1);
  return {
    agentId,
    options,
    system: prompt.flatMap((one) => (one.role === 'system' ? one.content : [])).join('\n\n'),
    userText: (user?.content ?? []).flatMap((part) => ('text' in part ? part.text : [])).join('\n'),
    toolResults: (last?.role === 'tool' ? last.content : []).flatMap((part) => {
      if (part.type !== 'tool-result') return [];
      const { toolName, output } = part;
      return { toolName, output: 'value' in output ? output.value : output };
    }),
  };
}

function describeUnscripted({ agentId, userText, toolResults }: MockCall, number: number): string {
  const after =
    toolResults.length > 0
      ? `the result of ${toolResults.map(({ toolName }) => toolName).join(' and ')}`
      : JSON.stringify(userText.slice(0, 200));
  const of = agentId === undefined ? '' : ` of the agent "${agentId}"`;
  return `The mock model has no step for call ${number}${of}, which follows ${after}. Add one with script() or always().`;
}
