import { shared } from './shared.js';

/** A store for `useSyncExternalStore`, whose fields keep their identity until they change. */
export class Snapshots<State extends object> {
  private current: State | undefined;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private readonly listeners = new Set<() => void>();

  constructor(private readonly compose: () => State) {}

  readonly get = (): State => (this.current ??= this.compose());

  readonly subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };

  /** With a delay, all updates within it become one. */
  update(delayMs = 0): void {
    if (delayMs > 0) {
      this.timer ??= setTimeout(() => this.update(), delayMs);
      return;
    }
    clearTimeout(this.timer);
    this.timer = undefined;
    const next = shared(this.current, this.compose());
    if (next === this.current) return;
    this.current = next;
    this.listeners.forEach((listener) => listener());
  }
}
