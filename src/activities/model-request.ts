// One model call, as the agent's settings and its `prepareMessages`, `prepareStep` and `run` want it.
import {
  streamText,
  type LanguageModel,
  type ModelMessage,
  type PrepareStepResult,
  type StepResult,
  type ToolSet,
} from 'ai';
import type { Logger } from 'pino';
import { withoutStandIns, withSkillList } from '../plugins/index.js';
import { mergeDeep } from '../protocol/merge.js';
import { SDK_SETTINGS } from '../sdk/agent-schema.js';
import type { Context } from '../sdk/context.js';
import type { Agent, RunResult } from '../sdk/define-agent.js';
import { asJson } from './as-json.js';
import type { HookRunner } from './context/hook-runner.js';
import type { TurnView } from './context/turn-view.js';
import { publicDownloads } from './downloads.js';
import type { ModelObserver } from './model-call.js';
import { toolsToDeclare } from './model-tools.js';
import { copyOfPrompt } from './prompt.js';
import { withRepairedNames } from './repaired-names.js';
import { authorContextOf } from './step-results.js';
import { withOnlyEndChecked } from './unchecked-prompt.js';

type Step = NonNullable<PrepareStepResult<ToolSet>>;

/** What a step needs of its turn, be that a durable one or one in-process. */
export interface StepPlace {
  hooks: Pick<HookRunner, 'everyTry' | 'add'>;
  view: TurnView;
  log: Logger;
  stepNumber: number;
  /** The finished ones. */
  steps: () => StepResult<ToolSet>[];
}

export interface ModelRequest {
  /** Undefined for an agent whose `run` chooses it. */
  model: LanguageModel | undefined;
  /** `context` is asked for only by an agent that needs one. */
  start: (
    signal: AbortSignal,
    context: () => Context,
    observer?: ModelObserver,
  ) => RunResult | PromiseLike<RunResult>;
}

export async function modelRequest(
  turn: StepPlace,
  agent: Agent,
  planned: LanguageModel | undefined,
  prompt: ModelMessage[],
): Promise<ModelRequest> {
  const { hooks, stepNumber, log } = turn;
  const isAuthors = agent.prepareMessages ?? agent.prepareStep ?? agent.run;
  let messages = isAuthors ? copyOfPrompt(prompt) : prompt;
  if (agent.prepareMessages) {
    messages = await hooks.everyTry(`prepareMessages-${stepNumber}`, async (context) => {
      const returned = await agent.prepareMessages!({ messages }, context);
      if (Array.isArray(returned)) return returned;
      throw new TypeError('prepareMessages must return an array of messages.');
    });
  }
  const { instructions } = agent;
  // `defineAgent` has made a function of a prompt.
  const system = (
    typeof instructions === 'function'
      ? await hooks.everyTry(`instructions-${stepNumber}`, async (context) => instructions(context))
      : instructions
  ) as Step['system'];
  const step = agent.prepareStep ? await preparedStep(turn, agent, planned!, messages) : {};
  // A fallback takes over from whichever model has failed.
  const model = planned === agent.model ? (step.model ?? planned) : planned;

  const start: ModelRequest['start'] = (signal, context, observer) => {
    const { tools, ...settings } = {
      ...definedOf(Object.fromEntries(SDK_SETTINGS.map((name) => [name, agent[name]]))),
      messages,
      ...definedOf(step),
      system: withSkillList(step.system ?? system, agent, step.activeTools ?? agent.activeTools),
      ...(model && { model: observer?.tap(model) ?? model }),
      tools: withoutStandIns(toolsToDeclare(agent, context, log)),
      providerOptions: mergeDeep(agent.providerOptions, step.providerOptions),
      experimental_context: authorContextOf(agent, turn.view),
      experimental_download: agent.experimental_download ?? publicDownloads(signal),
      ...(agent.experimental_repairToolCall && {
        experimental_transform: () =>
          withRepairedNames(
            step.activeTools ?? agent.activeTools ?? Object.keys(agent.tools ?? {}),
          ),
      }),
      maxRetries: 0,
      abortSignal: signal,
      // The stream reports each error, and the default would print it too.
      onError: () => {},
    };
    if (!agent.run) {
      const checked = isAuthors ? {} : withOnlyEndChecked(agent, messages);
      return streamText({ ...settings, ...checked, tools } as Parameters<typeof streamText>[0]);
    }
    const { messages: given, ...rest } = settings;
    return agent.run({ messages: given, tools: tools ?? {}, signal, settings: rest }, context());
  };
  return { model, start };
}

function definedOf(fields: object): object {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

async function preparedStep(
  turn: StepPlace,
  agent: Agent,
  model: LanguageModel,
  messages: ModelMessage[],
): Promise<Step> {
  const { hooks, stepNumber, view } = turn;
  const event = {
    model,
    steps: turn.steps(),
    stepNumber,
    messages,
    experimental_context: authorContextOf(agent, view),
  };
  const key = `prepareStep-${stepNumber}`;
  const step = await hooks.everyTry(key, async (context) => agent.prepareStep!(event, context));
  const authorContext = step?.experimental_context;
  // Tools and later steps get it on whichever worker they run.
  if (authorContext !== undefined && authorContext !== event.experimental_context)
    await hooks.add(`${key}-context`, { authorContext: asJson(authorContext) });
  // `ai` 7 has renamed `system`.
  const { instructions, ...rest } = (step ?? {}) as Step & { instructions?: Step['system'] };
  return instructions === undefined ? rest : { ...rest, system: instructions };
}
