/** Remembers when a worker last had to wait long for storage, in whichever attempt. */
export class Stalls {
  endedAt = 0;

  async timing<Result>(call: () => Promise<Result>, usualMs: number): Promise<Result> {
    const start = Date.now();
    try {
      return await call();
    } finally {
      if (Date.now() - start > usualMs) this.endedAt = Date.now();
    }
  }
}
