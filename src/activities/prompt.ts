import { convertToModelMessages, type ModelMessage, type UIMessage } from 'ai';
import { everturnMetadata, type Part } from '../protocol/reply.js';
import type { Agent } from '../sdk/define-agent.js';
import type { HiddenReasoning } from '../storage/segments.js';
import { EarlierSteps } from './earlier-steps.js';
import { boundedOutput, excerpt } from './excerpt.js';
import { awaitsProvider, modelTools } from './model-tools.js';
import { readableSteps, type ReadableStep } from './readable-parts.js';

export const DEFAULT_MAX_TOOL_RESULT_CHARS = 100_000;
const REDUCED_CHARS = 4_000;

/**
 * How a message goes to the model. What made one turn fail would fail every later one, so a turn
 * that the provider rejected is `reduced`, and after a failed download the links before it are out.
 */
type Form = 'whole' | 'reduced' | 'without-links';

/** A message as the model gets it. An id stands for a user message that steered a reply there. */
type Piece = ModelMessage | string;

const converted = new WeakMap<UIMessage, { form: Form; tools: unknown; pieces: Piece[] }>();

/** The history as the model gets it, less the messages in `takenIn`, which the reply holds. */
export async function historyPrompt(
  agent: Agent,
  history: UIMessage[],
  takenIn: string[] = [],
): Promise<ModelMessage[]> {
  const forms = formsOf(history);
  const byId = new Map<string, Piece[]>();
  const moved = new Set(takenIn);
  for (const [index, message] of history.entries()) {
    const form = forms[index]!;
    let known = converted.get(message);
    // `prepareCall` may bring tools with a `toModelOutput` of their own.
    if (known?.form !== form || known.tools !== agent.tools) {
      known = { form, tools: agent.tools, pieces: await piecesOf(agent, message, form) };
      converted.set(message, known);
    }
    const pieces = known.pieces.flatMap((piece) => {
      if (typeof piece !== 'string') return piece;
      const steering = moved.has(piece) ? [] : (byId.get(piece) ?? []);
      moved.add(piece);
      return steering;
    });
    byId.set(message.id, pieces);
  }
  return [...byId].flatMap(([id, pieces]) => (moved.has(id) ? [] : (pieces as ModelMessage[])));
}

interface ReplyPrompt {
  messages: ModelMessage[];
  stepStarts: number[];
  takenIn: string[];
}

const earlierPrompts = new EarlierSteps<ReplyPrompt>();

/** The running reply as the model gets it. With `stepByStep`, it tells where each step begins. */
export async function replyPrompt(
  agent: Agent,
  history: UIMessage[],
  reply: UIMessage,
  { hidden, stepByStep = false }: { hidden: HiddenReasoning[]; stepByStep?: boolean },
): Promise<ReplyPrompt> {
  const isAwaited = (part: Part): boolean => awaitsProvider(agent, part);
  const extend = async (
    before: ReplyPrompt | undefined,
    from: number,
    upTo?: number,
  ): Promise<ReplyPrompt> => {
    const messages = before?.messages.slice() ?? [];
    const stepStarts = before?.stepStarts.slice() ?? [];
    const takenIn = before?.takenIn.slice() ?? [];
    const steps = readableSteps(reply, { hidden, isAwaited, from, upTo });
    for (const { parts, steered } of stepByStep ? steps : joined(steps)) {
      if (stepByStep && parts[0]?.type === 'step-start') stepStarts.push(messages.length);
      messages.push(...(await convert(agent, 'assistant', parts, 'whole')));
      const steering = history.filter(({ id }) => steered.includes(id));
      takenIn.push(...steered);
      messages.push(...(await historyPrompt(agent, steering)));
    }
    return { messages, stepStarts, takenIn };
  };
  const { value, from, upTo, keep } = earlierPrompts.of(reply, [
    agent.tools,
    agent.maxToolResultChars,
    stepByStep,
  ]);
  const earlier = await extend(value, from, upTo);
  // A hook may still edit a message that has steered.
  if (earlier.takenIn.length === 0) keep(earlier);
  return extend(earlier, upTo);
}

/** Prompts share their messages, and an author's hook may change those that it is given. */
export function copyOfPrompt(messages: ModelMessage[]): ModelMessage[] {
  return structuredClone(messages);
}

async function piecesOf(agent: Agent, message: UIMessage, form: Form): Promise<Piece[]> {
  const { role, parts } = message;
  if (role !== 'assistant') {
    const filled = parts.filter((part) => part.type !== 'text' || part.text.trim());
    return convert(agent, role, filled, form);
  }
  const pieces: Piece[] = [];
  const steps = readableSteps(message, { lacksReasoning: agent.sendReasoning === false });
  for (const group of joined(steps))
    pieces.push(...(await convert(agent, role, group.parts, form)), ...group.steered);
  return pieces;
}

/** Steps with no message between them, which are quicker to convert together. */
function joined(steps: ReadableStep[]): ReadableStep[] {
  const groups: ReadableStep[] = [];
  for (const { parts, steered } of steps) {
    const open = groups.at(-1);
    if (open?.steered.length === 0) {
      open.parts.push(...parts);
      open.steered = steered;
    } else groups.push({ parts: [...parts], steered });
  }
  return groups;
}

function formsOf(history: UIMessage[]): Form[] {
  let linksFail = false;
  let rejected = false;
  const forms = history.toReversed().map((message): Form => {
    if (message.role === 'assistant') {
      const code = everturnMetadata(message).error?.code;
      rejected = code === 'request_rejected';
      linksFail ||= code === 'attachment_unavailable';
    }
    return rejected ? 'reduced' : linksFail ? 'without-links' : 'whole';
  });
  return forms.reverse();
}

async function convert(
  agent: Agent,
  role: UIMessage['role'],
  readable: Part[],
  form: Form,
): Promise<ModelMessage[]> {
  const parts = readable.map((part) => inForm(part, form, role));
  const reduced = form === 'reduced';
  const maxChars = Math.min(
    agent.maxToolResultChars ?? DEFAULT_MAX_TOOL_RESULT_CHARS,
    reduced ? REDUCED_CHARS : Infinity,
  );
  const { tools, withoutMedia } = modelTools(agent);
  const messages = await convertToModelMessages([{ role, parts }], {
    tools: reduced ? withoutMedia : tools,
  });

  return messages
    .filter(({ content }) => content.length > 0)
    .map((next) =>
      next.role === 'tool'
        ? {
            ...next,
            content: next.content.map((part) =>
              part.type === 'tool-result'
                ? { ...part, output: boundedOutput(part.output, maxChars) }
                : part,
            ),
          }
        : next,
    );
}

function inForm(part: Part, form: Form, role: UIMessage['role']): Part {
  if (
    part.type === 'file' &&
    (form === 'reduced' || (form === 'without-links' && !part.url.startsWith('data:')))
  ) {
    const name = excerpt(part.filename ?? part.mediaType, 200);
    return {
      type: 'text',
      text: `[An attached file (${name}) is left out, because the request that held it failed.]`,
    };
  }
  return part.type === 'text' && form === 'reduced' && role === 'user'
    ? { ...part, text: excerpt(part.text, REDUCED_CHARS) }
    : part;
}
