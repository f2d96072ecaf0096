import type { SessionRef } from '../../protocol/ids.js';
import { outKey, type News } from '../../storage/out-log.js';
import type { Subscriber } from '../../storage/subscriber.js';

/** Tells one reader that a session may have news. No ring is missed. */
export class Doorbell {
  readonly close: () => void;
  private rung = false;
  private wake: (() => void) | undefined;

  /** `onNews` gets undefined when news may have been missed. It returns false to sleep on. */
  constructor(
    subscriber: Subscriber,
    session: SessionRef,
    onNews?: (news?: News) => boolean | void,
  ) {
    this.close = subscriber.listen(outKey(session), (news) => {
      if (onNews?.(news as News | undefined) !== false) this.ring();
    });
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
