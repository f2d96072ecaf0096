import { DefaultLogger, Runtime } from '@temporalio/worker';

let isInstalled = false;

/** For tests that run Temporal's worker in their own process, which can have only one runtime. */
export function useQuietRuntime() {
  before(() => {
    if (isInstalled) return;
    isInstalled = true;
    Runtime.install({
      logger: new DefaultLogger('ERROR', () => {}),
      telemetryOptions: { logging: { filter: 'ERROR', forward: {} } },
    });
  });
}
