// Runs the conformance suite in a process that has given up root. It loads its code first, since
// the project may be in a folder that only root can read.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { bubblewrap, docker, driverChecks } from 'everturn/sandbox';

export const NOBODY = 65534;
const THIS_FILE = fileURLToPath(import.meta.url);

/** Each program must be one that anybody can run. */
type Plan = { bwrap: string; node: string } | { socketPath: string };

/** Gives the failures. */
export async function checkAsNobody(plan: Plan): Promise<string[]> {
  const child = fork(THIS_FILE, [JSON.stringify(plan)], { execArgv: ['--import=tsx'] });
  let failures = ['The checks did not finish.'];
  child.on('message', (message: string[]) => (failures = message));
  await once(child, 'close');
  return failures;
}

if (process.argv[1] === THIS_FILE) {
  const plan = JSON.parse(process.argv[2]!) as Plan;
  // The driver loads dockerode on use.
  if ('socketPath' in plan) await docker(plan).check();
  else process.execPath = plan.node;
  process.chdir('/');
  process.setgroups!([]);
  process.setgid!(NOBODY);
  process.setuid!(NOBODY);
  const driver = 'bwrap' in plan ? bubblewrap({ path: plan.bwrap }) : docker(plan);
  const failures: string[] = [];
  for (const { name, run } of driverChecks(driver))
    await run().catch((error: Error) => failures.push(`${name}: ${error.stack}`));
  process.send!(failures, () => process.exit());
}
