import { inert } from './terminal/inert.js';

/** Resolves when the text has left the process. An exit before that would cut off a pipe. */
export function print(text: string, stream: NodeJS.WriteStream = process.stdout): Promise<void> {
  return write(`${text}\n`, stream);
}

export function write(text: string, stream: NodeJS.WriteStream = process.stdout): Promise<void> {
  return new Promise((resolve) => stream.write(text, () => resolve()));
}

export function printJson(value: unknown, indent = 2): Promise<void> {
  return print(inert(JSON.stringify(value, null, indent)));
}
