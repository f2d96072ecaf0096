// What the engine is asked to create for a command.
import { chownSync } from 'node:fs';
import type Dockerode from 'dockerode';
import type { CommandRef, Launch, Mount } from '../../sdk/sandbox-driver.js';
import { uidOf, writeAccounts } from './accounts.js';
import type { Engine } from './docker-engine.js';

export const FOLDER_LABEL = 'everturn.folder';
const SANDBOX_LABEL = 'everturn.sandbox';
const MIB = 1024 * 1024;
/** Room above the limits, so that Everturn sees a command pass one, and for gVisor's own needs. */
const SPARE = { memoryBytes: 256 * MIB, processes: 128 };

/** Podman 4 misses the kernel's kills, so a container reads their count as it ends. */
export const OUT_OF_MEMORY = 99;
const REPORT = `grep -qs "^oom_kill [1-9]" /sys/fs/cgroup/memory{.events,/memory.oom_control} && exit ${OUT_OF_MEMORY}`;

export function nameOf({ id }: CommandRef): string {
  return `everturn-${id}`;
}

/** Also readies the command's folder and workspace for the container's user. */
export function containerFor(
  engine: Engine,
  launch: Launch,
  { image, runtime }: { image: string; runtime?: string },
  command = ['bash', '-c', `trap '${REPORT}' EXIT; . "$0"`, launch.script],
): Dockerode.ContainerCreateOptions {
  const { mounts, limits, networkOf } = launch;
  const { uid, gid } = userOf(launch);
  if (process.getuid?.() === 0 && mounts[0]) chownSync(mounts[0].source, uid, gid);
  const other = networkOf && `container:${nameOf(networkOf)}`;
  const memory = Math.ceil(limits.memoryBytes) + SPARE.memoryBytes;
  return {
    name: nameOf(launch),
    Image: image,
    // An engine adds variables of its own, such as the host's proxy with its password.
    Entrypoint: ['/bin/sh', '-c', 'exec env -i PATH="$PATH" "$@"', 'sh'],
    Cmd: command,
    User: `${uid}:${gid}`,
    WorkingDir: '/',
    Hostname: other ? undefined : 'sandbox',
    Labels: { [FOLDER_LABEL]: launch.folder, [SANDBOX_LABEL]: launch.sandboxId },
    Healthcheck: { Test: ['NONE'] },
    // Podman stops a container this way before it removes it.
    StopSignal: 'SIGKILL',
    HostConfig: {
      Runtime: runtime,
      NetworkMode: other ?? 'none',
      UsernsMode: engine.isRootless ? (other ?? 'keep-id') : undefined,
      Mounts: [...mounts.map(bind(false)), ...writeAccounts(launch, uid, gid).map(bind(true))],
      ReadonlyRootfs: true,
      CapDrop: ['ALL'],
      SecurityOpt: ['no-new-privileges'],
      LogConfig: { Type: 'none', Config: {} },
      Memory: memory,
      // The sum of both, so there is no swap.
      MemorySwap: memory,
      PidsLimit: limits.processes * 2 + SPARE.processes,
    },
  };
}

function bind(readOnly: boolean): (mount: Mount) => Dockerode.MountSettings {
  return ({ source, target }) => ({
    Type: 'bind',
    Source: source,
    Target: target,
    ReadOnly: readOnly,
  });
}

/** The worker must be able to read and remove what a command writes. */
function userOf({ sandboxId }: Launch): { uid: number; gid: number } {
  if (process.getuid!() === 0) return { uid: uidOf(sandboxId), gid: uidOf(sandboxId) };
  return { uid: process.getuid!(), gid: process.getgid!() };
}
