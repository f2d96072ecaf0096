// The AI SDK's loop goes from step to step here, as the workflow does on a worker. So the results
// are the SDK's own.
import {
  generateText,
  streamText,
  type AgentStreamParameters,
  type Output,
  type StreamTextTransform,
  type ToolSet,
} from 'ai';
import { authorContextOf } from '../activities/step-results.js';
import { firstMet } from '../activities/stop-conditions.js';
import type { LocalSession } from './session.js';
import { Steps } from './steps.js';
import { delegateOf, type RunTurn } from './sub-agents.js';
import { LoopTools } from './tools.js';
import { LocalTurn, type TurnInput } from './turn.js';

export type Call = TurnInput &
  Pick<AgentStreamParameters<never, ToolSet>, 'onStepFinish' | 'experimental_transform'>;

type Settings = Parameters<typeof generateText<ToolSet, Output.Output>>[0];

interface Loop {
  settings: Settings;
  end: LocalTurn['end'];
}

export async function generate(
  session: LocalSession,
  call: Call,
): ReturnType<typeof generateText<ToolSet, Output.Output>> {
  const { settings, end } = await begin(session, call);
  try {
    const result = await generateText(settings);
    // The loop does not look at the signal after its last tool.
    call.abortSignal?.throwIfAborted();
    return result;
  } finally {
    await end();
  }
}

export async function stream(
  session: LocalSession,
  call: Call,
): Promise<ReturnType<typeof streamText<ToolSet, Output.Output>>> {
  const { settings, end } = await begin(session, call);
  // Not in `onFinish`, which comes after the result's promises have resolved.
  const endFirst: StreamTextTransform<ToolSet> = () =>
    new TransformStream({
      async transform(part, controller) {
        if (part.type === 'finish' || part.type === 'abort') await end();
        controller.enqueue(part);
      },
      flush: async () => void (await end()),
    });
  const transforms = [call.experimental_transform ?? [], endFirst].flat();
  return streamText({ ...settings, experimental_transform: transforms });
}

const runTurn: RunTurn = async (session, input) => {
  const { settings, end } = await begin(session, input);
  const failure = await generateText({ ...settings, output: undefined }).then(
    () => undefined,
    (cause: unknown) => ({ cause }),
  );
  return { ...(await end()), ...failure };
};

async function begin(session: LocalSession, call: Call): Promise<Loop> {
  const turn = new LocalTurn(session, await session.installation.agent(session.agentId), call);
  await turn.start();
  const { agent, view, given } = turn;
  const model = new Steps(turn);
  const tools = new LoopTools(turn, model, delegateOf(turn, runTurn));
  return {
    end: () => tools.settle().then(() => turn.end()),
    settings: {
      model,
      messages: given.all,
      tools: tools.all,
      output: agent.output,
      abortSignal: call.abortSignal,
      // Each step sees to these three.
      maxRetries: 0,
      allowSystemInMessages: true,
      experimental_download: (files) => Promise.resolve(files.map(() => null)),
      prepareStep({ messages }) {
        model.added = messages.slice(given.all.length);
        return { experimental_context: authorContextOf(agent, view) };
      },
      async onStepFinish(step) {
        await turn.finishStep(step);
        await call.onStepFinish?.(step);
      },
      async stopWhen({ steps }) {
        try {
          turn.endedBy = await firstMet(agent, steps);
          return turn.endedBy !== undefined;
        } catch (cause) {
          turn.failure = { code: 'agent_failed', cause };
          throw cause;
        }
      },
    },
  };
}
