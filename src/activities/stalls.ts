/** Remembers when a call to storage last took so long that a lease may have missed a renewal. */
export class Stalls {
  constructor(public endedAt = 0) {}

  async timing<Result>(call: () => Promise<Result>, heartbeatTimeoutMs: number): Promise<Result> {
    const start = Date.now();
    try {
      return await call();
    } finally {
      if (Date.now() - start > heartbeatTimeoutMs / 5) this.endedAt = Date.now();
    }
  }
}
