import type { ModelCall } from './provider/index.js';

/** A prompt as lines such as "user: Hello". */
export function linesOf({ messages }: ModelCall) {
  return messages.map(
    ({ role, text, toolResults }) =>
      `${role}: ${text || toolResults.map((result) => result.text).join(' | ')}`,
  );
}

/** Answers with the last message's text, so that each reply shows what it answers. */
export function echo(call: ModelCall) {
  call.text(`re ${call.messages.at(-1)?.text}`).finish();
}
