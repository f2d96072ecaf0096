import { startTestKit, type TestKit, type TestKitOptions } from 'everturn/testing';
import { sharedServices } from '../support/services.js';

/** Gives a suite a kit on the tests' MongoDB and Redis, which is reset after each test. */
export function useKit(options: TestKitOptions) {
  let kit: TestKit | undefined;
  before(async function () {
    // The first start on a machine installs the servers.
    this.timeout(600_000);
    const { mongodbUri, redisUrl } = await sharedServices();
    kit = await startTestKit({ mongodbUri, redisUrl, testServer: TEST_SERVER, ...options });
  });
  afterEach(() => kit?.reset());
  after(() => kit?.stop());
  return () => kit!;
}

/** One pinned version on every machine. */
export const TEST_SERVER = process.env.EVERTURN_TEST_SERVER || 'maven';
