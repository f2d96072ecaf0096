import type { Redis } from 'ioredis';

/** Gets a channel's messages, and `undefined` whenever some may have been missed. */
type Listener = (message: string | undefined) => void;

/** Shares one Redis connection among all of a process's listeners. */
export class Subscriber {
  private readonly channels = new Map<string, Set<Listener>>();

  constructor(private readonly redis: Redis) {
    redis.on('message', (channel: string, message: string) => this.tell(channel, message));
    redis.on('ready', () => {
      for (const channel of this.channels.keys()) this.subscribe(channel);
    });
  }

  /** Returns the function that ends the listening. */
  listen(channel: string, listener: Listener): () => void {
    const listeners = this.channels.get(channel) ?? new Set();
    if (listeners.size === 0) {
      this.channels.set(channel, listeners);
      this.subscribe(channel);
    }
    listeners.add(listener);
    return () => {
      if (!listeners.delete(listener) || listeners.size > 0) return;
      this.channels.delete(channel);
      // It fails only on a broken connection, which has no subscriptions.
      this.redis.unsubscribe(channel).catch(() => {});
    };
  }

  private subscribe(channel: string): void {
    this.redis.subscribe(channel).then(
      () => this.tell(channel, undefined),
      // The next `ready` subscribes again.
      () => {},
    );
  }

  private tell(channel: string, message: string | undefined): void {
    for (const listener of this.channels.get(channel) ?? []) listener(message);
  }
}
