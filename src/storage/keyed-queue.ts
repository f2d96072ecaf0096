import { asOutage } from './database.js';

/** Runs tasks with the same key one after another, in the order given. */
export class KeyedQueue {
  private readonly tails = new Map<string, Promise<unknown>>();

  run<Result>(key: string, task: () => Promise<Result>): Promise<Result> {
    const result = (this.tails.get(key) ?? Promise.resolve()).then(task, (error: unknown) => {
      // Those behind an outage hear of it at once, instead of each waiting to meet it.
      if (asOutage(error)) throw error;
      return task();
    });
    this.tails.set(key, result);
    const forget = (): void => {
      if (this.tails.get(key) === result) this.tails.delete(key);
    };
    result.then(forget, forget);
    return result;
  }
}
