import { until } from './until.js';

/** Calls that arrive from a worker. A test takes them one by one, or answers all with a function. */
export class Arrivals<Call> {
  all: Call[] = [];
  private taken = 0;
  private handler: ((call: Call) => unknown) | undefined;

  constructor(private readonly what: string) {}

  arrive(call: Call) {
    this.all.push(call);
    if (!this.handler) return;
    this.taken = this.all.length;
    return this.handler(call);
  }

  async next() {
    await until(`${this.what} arrives`, () => this.all.length > this.taken);
    return this.all[this.taken++]!;
  }

  answer(handler: ((call: Call) => unknown) | undefined) {
    this.handler = handler;
  }

  reset() {
    this.all = [];
    this.taken = 0;
    this.handler = undefined;
  }
}
