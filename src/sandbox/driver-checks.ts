import type { SandboxDriver } from '../sdk/sandbox-driver.js';
import { COMMAND_CHECKS } from './checks/commands.js';
import { ISOLATION_CHECKS } from './checks/isolation.js';
import { Trial } from './checks/trial.js';

export interface DriverCheck {
  name: string;
  /** Rejects when the driver fails it. */
  run: () => Promise<void>;
}

/** The conformance suite, for any test runner. It needs none of Everturn's services. */
export function driverChecks(driver: SandboxDriver): DriverCheck[] {
  const checks = { ...COMMAND_CHECKS, ...(driver.isolates && ISOLATION_CHECKS) };
  let checked: Promise<void> | undefined;
  return Object.entries(checks).map(([name, check]) => ({
    name,
    async run() {
      await (checked ??= driver.check());
      const trial = new Trial(driver);
      await check(trial).finally(() => trial.end());
    },
  }));
}
