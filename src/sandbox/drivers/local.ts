import { setTimeout as sleep } from 'node:timers/promises';
import { SetupError } from '../../protocol/errors.js';
import type { SandboxDriver } from '../../sdk/sandbox-driver.js';
import {
  killProcess,
  leaderOf,
  startDetached,
  usageOfDetached,
  waitForDetached,
} from './detached.js';
import { treeOf } from './process-table.js';

/** Runs commands as the worker's user, with all that this user can read, write and reach. */
export function local(): SandboxDriver {
  return {
    name: 'local',
    isolates: false,
    check: () =>
      process.platform === 'linux'
        ? Promise.resolve()
        : Promise.reject(new SetupError('The local sandbox driver needs Linux.')),
    start: (launch) => startDetached(launch, ['bash', launch.script], process.env.PATH ?? ''),
    wait: waitForDetached,
    usage: usageOfDetached,
    async kill(command) {
      const leader = leaderOf(command);
      // One may fork while the others are being ended.
      for (let round = 0; leader && round < 20; round++, await sleep(10)) {
        const alive = (await treeOf(leader.pid, { fresh: true })).filter((row) => !row.isZombie);
        if (alive.length === 0) return;
        for (const { pid } of alive) killProcess(pid);
      }
    },
  };
}
