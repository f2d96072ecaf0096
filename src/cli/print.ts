/** Resolves when the text has left the process. An exit before that would cut off a pipe. */
export function print(text: string): Promise<void> {
  return new Promise((resolve) => process.stdout.write(`${text}\n`, () => resolve()));
}
