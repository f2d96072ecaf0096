import { createInterface } from 'node:readline';
import type { Keyboard } from '../terminal/keyboard.js';

/** Where messages and answers come from. Both give `undefined` when there are no more. */
export interface Input {
  message(): Promise<string | undefined>;
  answer(question: string): Promise<string | undefined>;
}

/** From flags. A person who is there can still answer. */
export function givenMessages(messages: string[], keyboard: Keyboard | undefined): Input {
  const left = [...messages];
  return {
    message: () => Promise.resolve(left.shift()),
    answer: async (question) => keyboard?.answer(question),
  };
}

export function pipedInput(): Input {
  const lines = createInterface({ input: process.stdin, crlfDelay: Infinity })[
    Symbol.asyncIterator
  ]();
  async function next(): Promise<string | undefined> {
    for (let line = await lines.next(); !line.done; line = await lines.next())
      if (line.value.trim()) return line.value.trim();
    return undefined;
  }
  return { message: next, answer: next };
}
