import type { Definition } from '../../activities/runtime.js';
import { errorText } from '../../protocol/errors.js';
import { driverOf } from '../../sandbox/host/plan.js';
import { isAgent } from '../../sdk/define-agent.js';
import type { SandboxReport } from '../dev/messages.js';
import { bubblewrapAwaitsInstall, provideBubblewrap } from '../services/bubblewrap.js';

/** Tries each agent's driver as a worker does at its start, but installs nothing. */
export async function checkSandboxes(agents: Definition[]): Promise<SandboxReport[]> {
  const toBeInstalled = bubblewrapAwaitsInstall(process.env);
  if (!toBeInstalled) await provideBubblewrap({ env: process.env, report: () => undefined });
  const reports = agents.filter(isAgent).flatMap(({ id: agentId, sandbox }) => {
    if (!sandbox) return [];
    const driver = driverOf(sandbox);
    const report = { agentId, driver: driver.name, isolates: driver.isolates };
    if (driver.name === 'bubblewrap' && toBeInstalled)
      return Promise.resolve({ ...report, untried: true });
    return driver.check().then(
      () => report,
      (error: unknown) => ({ ...report, fault: errorText(error) }),
    );
  });
  return Promise.all(reports);
}
