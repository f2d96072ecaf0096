import assert from 'node:assert/strict';

/** Makes `fetch` refuse every origin but one for a suite, and fails a test that asked for another. */
export function allowOnly(origin: () => string) {
  const realFetch = globalThis.fetch;
  const refused: string[] = [];
  before(() => {
    globalThis.fetch = (input, init) => {
      const url = new URL(input instanceof Request ? input.url : input);
      if (url.origin === origin()) return realFetch(input, init);
      refused.push(url.href);
      return Promise.reject(new Error(`The tests may not call ${url.origin}.`));
    };
  });
  afterEach(() => assert.deepEqual(refused.splice(0), []));
  after(() => void (globalThis.fetch = realFetch));
}
