import { createRequire } from 'node:module';
import type { UIMessage } from 'ai';

export const AI_MAJOR = parseInt(createRequire(import.meta.url)('ai/package.json').version);

/** Everturn stores an invalid call's input as `rawInput`. The client of `ai` 7 calls it `input`. */
export function asClientHas(messages: UIMessage[]): UIMessage[] {
  if (AI_MAJOR < 7) return messages;
  const renamed = ({ rawInput, ...part }) =>
    rawInput === undefined ? part : { ...part, input: rawInput };
  return messages.map((message) => ({ ...message, parts: message.parts.map(renamed) }));
}
