/** Puts a `Date` that runs ahead in the place of the global one, until `restore`. */
export class ShiftedDate {
  private readonly real = Date;
  private offsetMs = 0;

  constructor() {
    const { real } = this;
    const now = (): number => real.now() + this.offsetMs;
    // A proxy, so that dates stay instances of the real class. The class itself is left alone,
    // because test runners keep it to time their tests.
    globalThis.Date = new Proxy(real, {
      construct: (_, args, target) =>
        Reflect.construct(real, args.length > 0 ? args : [now()], target) as Date,
      apply: () => new real(now()).toString(),
      get: (_, key) => (key === 'now' ? now : (Reflect.get(real, key) as unknown)),
    });
  }

  /** Afterwards `Date` is not behind the clock that `read` asks. It never goes back. */
  async catchUpWith(read: () => Promise<number>): Promise<void> {
    const askedAt = this.real.now();
    const aheadMs = (await read()) - askedAt;
    this.offsetMs = Math.max(this.offsetMs, aheadMs);
  }

  restore(): void {
    globalThis.Date = this.real;
    this.offsetMs = 0;
  }
}
