// The prompt of one step: the conversation, less what a summary stands for, plus what is injected.
import { createHash } from 'node:crypto';
import type { ModelMessage, UIMessage } from 'ai';
import type { Summary } from '../sdk/compaction.js';
import type { TurnView } from './context/turn-view.js';
import { hiddenReasoningOf } from './hidden-reasoning.js';
import type { PreparedCall } from './prepared-call.js';
import { historyPrompt, replyPrompt } from './prompt.js';
import { baseOf } from './reply-base.js';
import type { LoadedTurn } from './turn-loader.js';

// An instruction, because some providers refuse a prompt that ends with the assistant.
const CONTINUE =
  'Your last message was cut off by a technical fault. Continue it from exactly where it stops, ' +
  'even in the middle of a word. Do not repeat any of it and do not mention the interruption. ' +
  'If it was already complete, add nothing.';
const GO_ON = 'Go on.';

export interface Conversation {
  /** All of it, with steering messages where they were taken in. */
  messages: ModelMessage[];
  /** Where each step of this turn begins. Given only when something is injected. */
  stepStarts: number[];
  /** The summary, if it still fits the conversation's start. */
  summary?: Summary;
}

export async function conversationOf(
  turn: LoadedTurn & { view: TurnView },
  { agent, prompt }: PreparedCall,
  reply: UIMessage,
): Promise<Conversation> {
  const { view } = turn;
  const history = view.historyBeforeReply;
  const own = await replyPrompt(agent, history, reply, {
    hidden: hiddenReasoningOf(turn),
    stepByStep: view.injected.length > 0,
  });
  const before = prompt ?? (await historyPrompt(agent, history, own.takenIn));
  const messages = [...before, ...own.messages];
  const earlierSteps = baseOf(turn)?.parts.filter(({ type }) => type === 'step-start');
  return {
    messages,
    stepStarts: own.stepStarts.slice(earlierSteps?.length).map((start) => before.length + start),
    summary: fitting(view.summary, messages),
  };
}

function fitting(summary: Summary | undefined, messages: ModelMessage[]): Summary | undefined {
  const fits =
    summary &&
    summary.covers < messages.length &&
    summary.digest === digestOf(messages, summary.covers);
  return fits ? summary : undefined;
}

/** With the summary in place of what it stands for. An app's own system messages stay. */
export function compacted({ messages, summary }: Conversation): ModelMessage[] {
  if (!summary) return messages;
  const content = `The conversation before this point is left out. This is a summary of it:\n\n${summary.text}`;
  return [
    ...messages.slice(0, summary.covers).filter(({ role }) => role === 'system'),
    { role: 'user', content },
    ...messages.slice(summary.covers),
  ];
}

/** What the model gets for step number `step`. `resumes`: it has begun that step before. */
export function stepPrompt(
  conversation: Conversation,
  view: TurnView,
  { step, resumes = false }: { step: number; resumes?: boolean },
): ModelMessage[] {
  const { messages, stepStarts, summary } = conversation;
  const prompt = [...compacted(conversation)];
  const longest = messages.length - (summary?.covers ?? 0);
  const due = view.injected.filter((injection) => injection.step <= step);
  // Counted from the end, which neither the summary nor an earlier insertion moves.
  for (const injection of due.toSorted((a, b) => a.step - b.step)) {
    const following = messages.length - (stepStarts[injection.step] ?? messages.length);
    prompt.splice(prompt.length - Math.min(following, longest), 0, ...injection.messages);
  }
  if (prompt.length === 0 || prompt.at(-1)?.role === 'assistant')
    prompt.push({ role: 'user', content: resumes ? CONTINUE : GO_ON });
  return prompt;
}

const digests = new WeakMap<ModelMessage, string>();

/** Of texts and call ids alone, so that it survives an app's database, which may reorder keys. */
export function digestOf(messages: ModelMessage[], count: number): string {
  const hash = createHash('sha256');
  for (const message of messages.slice(0, count)) {
    let digest = digests.get(message);
    if (digest === undefined) {
      const { role, content } = message;
      const marks = [content]
        .flat()
        .flatMap((part) =>
          typeof part === 'string'
            ? part
            : part.type === 'text'
              ? part.text
              : 'toolCallId' in part
                ? part.toolCallId
                : [],
        );
      digest = createHash('sha256')
        .update(JSON.stringify([role, marks]))
        .digest('base64url');
      digests.set(message, digest);
    }
    hash.update(digest);
  }
  return hash.digest('base64url');
}
