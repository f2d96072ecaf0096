import { createInterface, type Interface } from 'node:readline';
import { inert } from './inert.js';

/** A person at a terminal. It leaves the terminal alone until the first question. */
export class Keyboard {
  /** Takes Ctrl-C. Without it, Ctrl-C ends the input. */
  onInterrupt: (() => void) | undefined;
  wasInterrupted = false;
  private lines: Interface | undefined;
  private closed = false;
  private waiting: ((line: string | undefined) => void) | undefined;
  private readonly typedAhead: string[] = [];

  constructor(private readonly output: NodeJS.WriteStream) {}

  async message(): Promise<string | undefined> {
    for (;;) {
      const line = this.typedAhead.shift() ?? (await this.ask('> '));
      if (line?.trim() !== '') return line;
    }
  }

  /** A line that was entered before the question is shown is no answer to it. */
  async answer(question: string): Promise<string | undefined> {
    return (await this.ask(`${inert(question)} `))?.trim();
  }

  close(): void {
    this.lines?.close();
  }

  private ask(prompt: string): Promise<string | undefined> {
    if (this.closed) return Promise.resolve(undefined);
    const lines = (this.lines ??= this.open());
    return new Promise((resolve) => {
      this.waiting = resolve;
      lines.setPrompt(prompt);
      lines.prompt(true);
    });
  }

  private open(): Interface {
    return createInterface({ input: process.stdin, output: this.output })
      .on('line', (line) => (this.waiting ? this.give(line) : this.typedAhead.push(line)))
      .on('SIGINT', () => {
        if (this.onInterrupt) return this.onInterrupt();
        this.wasInterrupted = true;
        this.typedAhead.length = 0;
        this.close();
      })
      .on('close', () => {
        this.closed = true;
        if (this.waiting) this.output.write('\n');
        this.give(undefined);
      });
  }

  private give(line: string | undefined): void {
    const { waiting } = this;
    this.waiting = undefined;
    this.lines?.setPrompt('');
    waiting?.(line);
  }
}
