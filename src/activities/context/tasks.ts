import type { HookRunner } from './hook-runner.js';

/** Runs what `context.defer` has asked for and no attempt has finished. */
export class Tasks {
  private readonly running = new Map<string, Promise<unknown>>();

  constructor(private readonly hooks: Pick<HookRunner, 'around' | 'once' | 'find'>) {}

  get anyOpen(): boolean {
    return this.open().length > 0;
  }

  start({ besideModel = false } = {}): void {
    const { tasks = {} } = this.hooks.around.agent;
    for (const { key, task, input } of this.open()) {
      if (this.running.has(key)) continue;
      const finished = this.hooks.once(
        key,
        async (context) => {
          if (!Object.hasOwn(tasks, task)) throw new Error(`The agent has no task "${task}".`);
          await tasks[task]!(structuredClone(input) as never, context);
        },
        { besideModel },
      );
      // `settle` reports it.
      finished.catch(() => {});
      this.running.set(key, finished);
    }
  }

  /** Waits for those that have started. */
  async settle(): Promise<void> {
    for (const result of await Promise.allSettled(this.running.values()))
      if (result.status === 'rejected') throw result.reason;
  }

  /** Also runs the tasks that tasks defer. */
  async finish(): Promise<void> {
    while (this.anyOpen) {
      this.start();
      await this.settle();
    }
  }

  private open(): { key: string; task: string; input: unknown }[] {
    return this.hooks.around.view.entries
      .flatMap(({ deferred = [] }) => deferred)
      .map((task, index) => ({ ...task, key: `task-${index}` }))
      .filter(({ key }) => !this.hooks.find(key));
  }
}
