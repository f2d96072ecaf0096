import { convertToModelMessages, type ModelMessage, type UIMessage } from 'ai';
import { everturnMetadata, type Part } from '../protocol/reply.js';
import type { Agent } from '../sdk/define-agent.js';
import { boundedOutput, excerpt } from './excerpt.js';
import { modelTools } from './model-tools.js';
import { readableParts } from './readable-parts.js';

const DEFAULT_MAX_TOOL_RESULT_CHARS = 100_000;
const REDUCED_CHARS = 4_000;

// An instruction, because some providers refuse a prompt that ends with the assistant.
const CONTINUE =
  'Your last message was cut off by a technical fault. Continue it from exactly where it stops, ' +
  'even in the middle of a word. Do not repeat any of it and do not mention the interruption. ' +
  'If it was already complete, add nothing.';

/**
 * How a message goes to the model. What made one turn fail would fail every later one, so a turn
 * that the provider rejected is `reduced`, and after a failed download the links before it are out.
 */
type Form = 'whole' | 'reduced' | 'without-links';

const converted = new WeakMap<UIMessage, { form: Form; messages: ModelMessage[] }>();

/** The messages for the next model call: the history, then the reply so far. */
export async function buildPrompt(
  agent: Agent,
  history: UIMessage[],
  reply: UIMessage,
): Promise<ModelMessage[]> {
  const prompt: ModelMessage[] = [];
  const forms = formsOf(history);
  for (const [index, message] of history.entries()) {
    const form = forms[index]!;
    let known = converted.get(message);
    if (known?.form !== form) {
      known = { form, messages: await convert(agent, message, form) };
      converted.set(message, known);
    }
    prompt.push(...known.messages);
  }
  prompt.push(...(await convert(agent, reply, 'whole')));
  if (prompt.at(-1)?.role === 'assistant') prompt.push({ role: 'user', content: CONTINUE });
  return prompt;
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

async function convert(agent: Agent, message: UIMessage, form: Form): Promise<ModelMessage[]> {
  const readable =
    message.role === 'assistant'
      ? readableParts(message)
      : message.parts.filter((part) => part.type !== 'text' || part.text.trim());
  const parts = readable.map((part) => inForm(part, form, message.role));
  const reduced = form === 'reduced';
  const maxChars = Math.min(
    agent.maxToolResultChars ?? DEFAULT_MAX_TOOL_RESULT_CHARS,
    reduced ? REDUCED_CHARS : Infinity,
  );
  const { tools, withoutMedia } = modelTools(agent);
  const messages = await convertToModelMessages([{ role: message.role, parts }], {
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
