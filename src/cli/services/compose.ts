import { createHash } from 'node:crypto';
import { packageFile } from '../package-files.js';
import type { ServiceKind, ServicePlan } from './catalog.js';
import { findOnPath, outputOf } from './programs.js';
import type { Launch } from './supervised.js';

export interface ContainerEngine {
  command: string;
  /** The container user whose files belong to the current user on the host. */
  user: string;
}

/** Docker or Podman, if it has `compose` and its engine answers. */
export async function findContainerEngine(
  env: NodeJS.ProcessEnv,
): Promise<ContainerEngine | undefined> {
  for (const name of ['docker', 'podman']) {
    const command = findOnPath(name, env);
    if (!command) continue;
    if ((await outputOf({ command, args: ['compose', 'version'], env })) === undefined) continue;
    const info = await outputOf({ command, args: ['info'], env });
    if (info === undefined) continue;
    const rootless = /^\s*rootless(: true)?$/m.test(info);
    const user = rootless ? '0:0' : `${process.getuid?.() ?? 0}:${process.getgid?.() ?? 0}`;
    return { command, user };
  }
  return undefined;
}

/** `compose up` stays in the foreground and stops its container when it is told to end. */
export function composeLaunch(
  engine: ContainerEngine,
  service: { kind: ServiceKind; plan: ServicePlan; dataDir: string; env: NodeJS.ProcessEnv },
): Launch {
  const { kind, plan, dataDir, env } = service;
  // A project for each service, so that three that start at once do not race for one network.
  const project = `everturn-${createHash('sha256').update(dataDir).digest('hex').slice(0, 12)}`;
  return {
    command: engine.command,
    args: ['compose', '-f', packageFile('docker/compose.yaml'), '-p', project, 'up', kind.name],
    env: {
      ...env,
      SERVICE_USER: engine.user,
      SERVICE_DATA: dataDir,
      SERVICE_PORT: String(plan.port),
      SERVICE_UI_PORT: plan.uiPort?.toString(),
    },
  };
}
