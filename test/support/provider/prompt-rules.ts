import { Refusal } from './refusal.js';
import type { PromptMessage } from './types.js';

/** The rules that hold in every dialect. */
export function checkMessages(messages: PromptMessage[]): void {
  if (messages.length === 0) throw new Refusal('at least one message is required');
  messages.forEach(checkNotEmpty);
  checkToolResults(messages);
  if (messages.at(-1)?.role === 'assistant') {
    throw new Refusal('the prompt must not end with an assistant message');
  }
}

// Reasoning does not count: it is only accepted ahead of the output it led to.
function checkNotEmpty({ role, text, toolCalls, toolResults, files }: PromptMessage): void {
  if (!text && toolCalls.length + toolResults.length + files.length === 0) {
    throw new Refusal(`${role} message must have non-empty content`);
  }
}

function checkToolResults(messages: PromptMessage[]): void {
  let waiting: string[] = [];
  const checkNoneWaiting = () => {
    if (waiting.length === 0) return;
    throw new Refusal(`tool calls without a result right after them: ${waiting.join(', ')}`);
  };
  for (const { role, toolCalls, toolResults } of messages) {
    if (role !== 'tool') {
      checkNoneWaiting();
      waiting = toolCalls.map(({ id }) => id);
    }
    for (const { id } of toolResults) {
      const index = waiting.indexOf(id);
      if (index < 0) throw new Refusal(`tool result without an unanswered call before it: ${id}`);
      waiting.splice(index, 1);
    }
  }
  checkNoneWaiting();
}
