import type { SessionRef } from '../protocol/ids.js';
import { outKey } from '../storage/out-log.js';
import type { Subscriber } from '../storage/subscriber.js';

/** Tells one reader that a session's `.out` may have new records. No ring is missed. */
export class Doorbell {
  readonly close: () => void;
  private rung = false;
  private wake: (() => void) | undefined;

  constructor(subscriber: Subscriber, session: SessionRef) {
    this.close = subscriber.listen(outKey(session), () => this.ring());
  }

  ring(): void {
    this.rung = true;
    this.wake?.();
  }

  /** True if it has rung since the last wait, false if the time ran out. */
  async wait(timeoutMs: number): Promise<boolean> {
    if (!this.rung) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.wake = resolve;
        timer = setTimeout(resolve, timeoutMs);
      });
      clearTimeout(timer);
    }
    const { rung } = this;
    this.rung = false;
    return rung;
  }
}
