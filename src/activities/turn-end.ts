// What happens between a reply's last step and its end.
import type { UIMessage, UIMessageChunk } from 'ai';
import { dataEntry } from '../protocol/out.js';
import { terminalChunk, type TurnOutcome } from '../protocol/outcome.js';
import { hasResult, lastStep, ownCalls, type Reply } from '../protocol/reply.js';
import { sumUsage } from '../protocol/usage.js';
import type { TurnEndEvent } from '../sdk/hooks.js';
import { usageOf } from '../storage/turns.js';
import { leave } from './leave.js';
import { writeMetadataFor } from './message-metadata.js';
import type { OpenTurn, StepConclusion } from './open-turn.js';
import { sdkUsage, stepResultsOf, withResponseMessages } from './step-results.js';
import { triggerOf } from './turn-start.js';

/**
 * Ends the turn. Where an author's code is still to run, the outcome is committed first and the
 * next step runs it: a hook that has seen one ending must not be followed by another.
 */
export async function concludeReply(
  turn: OpenTurn,
  conclusion: StepConclusion & { outcome: TurnOutcome },
): Promise<StepConclusion> {
  const { agent, tasks, view, sender } = turn;
  const { outcome, ...rest } = conclusion;
  const hasMore =
    agent.onStepFinish ??
    agent.onBeforeTurnComplete ??
    agent.onTurnComplete ??
    agent.storage ??
    (tasks.anyOpen || view.latest('close'));
  await sender.flush();
  // A commit needs a record, and a step without one has nothing that a crash could change.
  if (hasMore && sender.records.length > 0) return { ...rest, concluded: outcome };
  if (hasMore) return { ...rest, ...(await endReply(turn, outcome)) };

  if (conclusion.step)
    turn.record = { ...turn.record, steps: [...turn.record.steps, conclusion.step] };
  writeFinishMetadata(turn, outcome);
  const ending = [...closingChunks(turn.draft.reply, outcome), terminalChunk(outcome)];
  const left = await leave(turn, { reply: turn.draft.reply.message, notes: conclusion.notes });
  return { ...conclusion, ...left, ending: ending.map(dataEntry) };
}

export async function endReply(turn: OpenTurn, outcome: TurnOutcome): Promise<StepConclusion> {
  const { agent, hooks, draft, tasks } = turn;
  await reportStep(turn);
  writeFinishMetadata(turn, outcome);
  for (const chunk of closingChunks(draft.reply, outcome))
    if (chunk.type === 'finish-step') draft.write(chunk);
    else hooks.around.show(chunk);

  await tasks.finish();
  if (agent.onBeforeTurnComplete) {
    await hooks.once('onBeforeTurnComplete', async (context) => {
      await agent.onBeforeTurnComplete!(await endEvent(turn, outcome), context);
    });
    await tasks.finish();
  }
  // The app must get the reply as clients have it.
  hooks.sealReply();
  let completed = false;
  if (agent.onTurnComplete) {
    const { failed } = await hooks.once('onTurnComplete', async (context) => {
      await agent.onTurnComplete!(await endEvent(turn, outcome), context);
    });
    completed = !failed;
  }
  const left = await leave(turn, { reply: draft.reply.message, appHasIt: completed });
  return { calls: [], outcome, ...left, ending: [dataEntry(terminalChunk(outcome))] };
}

/** Calls `onStepFinish` for the newest step, whose tools have run by now. */
export async function reportStep(turn: OpenTurn): Promise<void> {
  const { agent, hooks, record } = turn;
  if (!agent.onStepFinish || !record.steps.at(-1)?.finishReason) return;
  await hooks.once(`onStepFinish-${record.steps.length - 1}`, async (context) => {
    const step = await withResponseMessages(turn, stepResultsOf(turn).at(-1)!);
    await agent.onStepFinish!(step, context);
  });
}

function writeFinishMetadata(turn: OpenTurn, outcome: TurnOutcome): void {
  if (!turn.agent.messageMetadata || outcome.status !== 'completed') return;
  // After a crash, `onTurnComplete` may have seen the first answer.
  if (turn.hooks.find('onTurnComplete') ?? turn.hooks.find('save')) return;
  writeMetadataFor(turn, {
    type: 'finish',
    finishReason: outcome.finishReason,
    rawFinishReason: undefined,
    totalUsage: sdkUsage(sumUsage(turn.record.steps.map(({ usage }) => usage))),
  });
}

export function closingChunks(reply: Reply, outcome: TurnOutcome): UIMessageChunk[] {
  // Answers will continue such a reply, and metadata cannot be taken back.
  const goesOn = ownCalls(lastStep(reply.parts)).some((call) => !hasResult(call));
  const everturn =
    outcome.status === 'completed'
      ? outcome.endedBy && !goesOn && { endedBy: outcome.endedBy }
      : outcome;
  return [
    ...(reply.stepOpen ? [{ type: 'finish-step' } as const] : []),
    ...(everturn ? [{ type: 'message-metadata', messageMetadata: { everturn } } as const] : []),
  ];
}

async function endEvent(turn: OpenTurn, outcome: TurnOutcome): Promise<TurnEndEvent<never>> {
  const { view, draft, record, session } = turn;
  const reply = structuredClone(draft.reply.message);
  const added = [...view.incoming, ...view.steered.flatMap(({ messages }) => messages)];
  const history = view.historyBeforeReply;
  const usage = usageOf(record);
  let messages: UIMessage[] | undefined;
  const event: TurnEndEvent<UIMessage> = {
    trigger: triggerOf(turn),
    reply,
    newMessages: [...structuredClone(added), reply],
    get messages() {
      return (messages ??= [...structuredClone(history), reply]);
    },
    stopped: outcome.status === 'stopped',
    usage,
    totalUsage: sumUsage([session.usage, usage]),
    ...(outcome.status === 'failed' && { error: outcome.error }),
    ...(outcome.status === 'completed' && {
      finishReason: outcome.finishReason,
      endedBy: outcome.endedBy,
      output: await outputOf(turn),
    }),
  };
  return event as TurnEndEvent<never>;
}

async function outputOf(turn: OpenTurn): Promise<unknown> {
  const last = turn.agent.output && stepResultsOf(turn).at(-1);
  if (last?.finishReason !== 'stop') return undefined;
  return turn.agent.output?.parseCompleteOutput(last, last).catch((error: unknown) => {
    turn.attempt.log.warn({ err: error }, "the reply does not fit the agent's output");
  });
}
