// Finds Docker or Podman, and learns how it maps users.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type Dockerode from 'dockerode';
import { errorText, SetupError } from '../../protocol/errors.js';

const ANSWER_MS = 60_000;

export interface Engine {
  api: Dockerode;
  /** For a request that lasts as long as a command. */
  patientApi: Dockerode;
  socketPath: string;
  program: 'docker' | 'podman';
  isRootless: boolean;
  /** Without cgroups, an engine drops the bounds of a container or refuses them. */
  hasLimits: boolean;
  defaultRuntime?: string;
}

interface EngineInfo {
  SecurityOptions?: string[] | null;
  /** Podman's own field. Its version 4 has no such security option. */
  Rootless?: boolean;
  MemoryLimit?: boolean;
  PidsLimit?: boolean;
  CgroupVersion?: string;
  DefaultRuntime?: string;
}

export async function connectEngine(socketPath = findSocket()): Promise<Engine> {
  const { default: Client } = await import('dockerode').catch((error: unknown) => {
    throw new SetupError(
      `The docker sandbox driver needs the package dockerode. Run \`npm install dockerode\`. ${errorText(error)}`,
    );
  });
  // Whatever is not named here, dockerode takes from DOCKER_HOST and its kin.
  const address = { socketPath, host: undefined, protocol: 'http' } as const;
  const api = new Client({ ...address, timeout: ANSWER_MS });
  try {
    const { Components = [] } = await api.version();
    const info = (await api.info()) as EngineInfo;
    const isRootless =
      info.Rootless === true || info.SecurityOptions?.includes('name=rootless') === true;
    // Podman tells what the kernel has, also to a user who may not use it.
    const mayUseCgroups = !isRootless || info.CgroupVersion === '2';
    return {
      api,
      patientApi: new Client({ ...address, timeout: undefined }),
      socketPath,
      program: Components.some(({ Name }) => Name.includes('Podman')) ? 'podman' : 'docker',
      isRootless,
      hasLimits: mayUseCgroups && info.MemoryLimit === true && info.PidsLimit === true,
      defaultRuntime: info.DefaultRuntime,
    };
  } catch (error) {
    throw new SetupError(
      `No container engine answers at ${socketPath}: ${errorText(error)}\nStart Docker, or Podman's socket with \`systemctl --user start podman.socket\`, and let the worker's user open it. For another socket, give \`socketPath\`.`,
    );
  }
}

function findSocket(): string {
  const { DOCKER_HOST: named, XDG_RUNTIME_DIR: own } = process.env;
  if (named?.startsWith('unix://')) return named.slice('unix://'.length);
  if (named)
    throw new SetupError(
      "A sandbox mounts the worker's folders, so its engine must be on this host. Set DOCKER_HOST to a unix:// address, or give `socketPath`.",
    );
  const usual = [
    ...(own ? [join(own, 'docker.sock'), join(own, 'podman/podman.sock')] : []),
    '/var/run/docker.sock',
    '/run/podman/podman.sock',
  ];
  return usual.find(existsSync) ?? '/var/run/docker.sock';
}

/** For `catch`: these statuses of the engine give undefined. */
export function unless(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!statuses.includes((error as { statusCode?: number }).statusCode ?? 0)) throw error;
  };
}

export async function isRunning(container: Dockerode.Container): Promise<boolean> {
  return (await container.inspect().catch(unless(404)))?.State.Running === true;
}
