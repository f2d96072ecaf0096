const PAUSE_MS = 50;

/** Joins writes that nobody waits for. The first goes at once, and those that follow it together. */
export class Batcher<Item> {
  private open: { items: Item[]; written: Promise<void> } | undefined;
  private lastAt = -Infinity;

  constructor(private readonly write: (items: Item[]) => Promise<unknown>) {}

  /** Settles as the write of its batch does. */
  add(item: Item): Promise<void> {
    this.open ??= this.begin();
    this.open.items.push(item);
    return this.open.written;
  }

  private begin(): { items: Item[]; written: Promise<void> } {
    const items: Item[] = [];
    const dueInMs = this.lastAt + PAUSE_MS - performance.now();
    const due = new Promise((resolve) =>
      dueInMs > 0 ? setTimeout(resolve, dueInMs) : setImmediate(resolve),
    );
    const written = due.then(async () => {
      this.open = undefined;
      this.lastAt = performance.now();
      await this.write(items);
    });
    return { items, written };
  }
}
