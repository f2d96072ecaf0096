import { delimiter, dirname } from 'node:path';
import type { Definition } from '../../activities/runtime.js';
import { isAgent } from '../../sdk/define-agent.js';
import { withSubAgents } from '../../worker/with-sub-agents.js';
import { lookInConda, programFromConda, type InstallContext } from './conda.js';
import { findOnPath } from './programs.js';

const BUBBLEWRAP = { title: 'bubblewrap', program: 'bwrap', condaPackage: 'bubblewrap' };

export function needBubblewrap(agents: Definition[]): boolean {
  return [...withSubAgents(agents).values()].filter(isAgent).some(({ sandbox }) => {
    const { driver = 'bubblewrap' } = sandbox ?? { driver: 'none' };
    return (typeof driver === 'string' ? driver : driver.name) === 'bubblewrap';
  });
}

/** True when `provideBubblewrap` would have to install it first. */
export function bubblewrapAwaitsInstall(env: NodeJS.ProcessEnv): boolean {
  const { installed, installer } = lookInConda(BUBBLEWRAP, env);
  return process.platform === 'linux' && !findOnPath('bwrap', env) && !installed && !!installer;
}

/** Puts `bwrap` on the PATH of `context.env`, from conda-forge if need be. The driver reports a lack. */
export async function provideBubblewrap(context: InstallContext): Promise<void> {
  const { env } = context;
  if (process.platform !== 'linux' || findOnPath('bwrap', env)) return;
  const program = await programFromConda(BUBBLEWRAP, context);
  if (program) env.PATH = [env.PATH, dirname(program)].join(delimiter);
}
