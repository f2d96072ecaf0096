import { execFile } from 'node:child_process';
import { chownSync, existsSync, lstatSync, readlinkSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { promisify } from 'node:util';
import { errorText, SetupError } from '../../protocol/errors.js';
import type { CommandRef, SandboxDriver } from '../../sdk/sandbox-driver.js';
import { uidOf, writeAccounts } from './accounts.js';
import {
  killProcess,
  leaderOf,
  startDetached,
  usageOfDetached,
  waitForDetached,
} from './detached.js';
import { treeOf } from './process-table.js';

export interface BubblewrapOptions {
  /** The `bwrap` program. Default: the one on PATH. */
  path?: string;
  /** Further paths of the host that commands may read, such as a toolchain in /opt. */
  readOnly?: string[];
}

const NODE_FOLDER = '/run/node';
const PATH = `/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin:${NODE_FOLDER}`;
const PROGRAMS = ['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64'];
/** What programs need of /etc. None of it is private. */
const SETTINGS = ['alternatives', 'ld.so.cache', 'ssl/certs', 'pki/ca-trust', 'pki/tls/certs'];
const SHARED_MEMORY_BYTES = 64 * 1024 * 1024;
/** Not 0, or programs such as tar would count on privileges that they do not have. */
const INNER_UID = 1000;

/** Linux namespaces, with the host's system programs. It needs no daemon and no privileges. */
export function bubblewrap({ path, readOnly = [] }: BubblewrapOptions = {}): SandboxDriver {
  const asRoot = process.getuid?.() === 0;
  let base: string[] | undefined;
  const baseArguments = (): string[] => (base ??= [path ?? findBwrap(), ...systemView(readOnly)]);

  return {
    name: 'bubblewrap',
    isolates: true,
    async check() {
      const user = asRoot ? asOtherUser(uidOf('check')) : asSameUser(INNER_UID);
      const [program, ...args] = [...baseArguments(), '--unshare-net', ...user, 'prlimit', 'true'];
      await promisify(execFile)(program, args, { env: { PATH } }).catch((error: unknown) => {
        const cause = (error as { stderr?: string }).stderr?.trim() || errorText(error);
        throw new SetupError(
          `bubblewrap cannot run a sandbox here: ${cause}\nIt needs version 0.7 or later, util-linux, and leave to create namespaces. Containers and Ubuntu's AppArmor rules may refuse that.`,
        );
      });
    },
    async start(launch) {
      const { mounts, limits, networkOf } = launch;
      // With any id but 0, bubblewrap nests a second user namespace, and none could join the network.
      const innerUid = launch.lendsNetwork ? 0 : INNER_UID;
      const uid = asRoot ? uidOf(launch.sandboxId) : innerUid;
      if (asRoot) chownSync(mounts[0]!.source, uid, uid);
      const command = [
        ...(networkOf ? await entering(networkOf, asRoot) : []),
        ...baseArguments(),
        ...(networkOf ? [] : ['--unshare-net']),
        ...mounts.flatMap(({ source, target }) => ['--bind', source, target]),
        ...writeAccounts(launch, uid).flatMap(({ source, target }) => [
          '--ro-bind',
          source,
          target,
        ]),
        ...['--remount-ro', '/'],
        ...(asRoot ? asOtherUser(uid) : asSameUser(uid)),
        // Well above the limits, so that Everturn sees a command pass one and can name it.
        ...[
          'prlimit',
          `--nproc=${limits.processes * 4}`,
          `--data=${limits.memoryBytes * 2 + 2 ** 30}`,
        ],
        ...['bash', launch.script],
      ];
      await startDetached(launch, command, PATH);
    },
    wait: waitForDetached,
    usage: usageOfDetached,
    kill(command) {
      const leader = leaderOf(command);
      // The group holds the namespace's first process, with which the kernel ends all others.
      if (leader) killProcess(-leader.pid);
      return Promise.resolve();
    },
  };
}

function findBwrap(): string {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  const found = folders.map((folder) => resolve(folder, 'bwrap')).find(existsSync);
  if (found && process.platform === 'linux') return found;
  throw new SetupError(
    process.platform === 'linux'
      ? 'A sandbox needs bubblewrap, and there is no `bwrap` on PATH. Install it, as with `apt-get install bubblewrap`.'
      : 'The default sandbox needs Linux. Run the worker in a Linux machine.',
  );
}

function systemView(readOnly: string[]): string[] {
  const programs = PROGRAMS.filter(existsSync).flatMap((folder) =>
    lstatSync(folder).isSymbolicLink()
      ? ['--symlink', readlinkSync(folder), folder]
      : ['--ro-bind', folder, folder],
  );
  const others = [...SETTINGS.map((name) => `/etc/${name}`).filter(existsSync), ...readOnly];
  // Folders that bubblewrap makes on the way to a mount would be closed to another user.
  const above = [...others, `${NODE_FOLDER}/node`].map((one) => resolve(one, '..'));
  return [
    ...['--unshare-pid', '--unshare-ipc', '--unshare-uts', '--unshare-cgroup-try', '--as-pid-1'],
    ...['--hostname', 'sandbox', '--proc', '/proc', '--dev', '/dev', '--cap-drop', 'ALL'],
    ...['--perms', '1777', '--size', String(SHARED_MEMORY_BYTES), '--tmpfs', '/dev/shm'],
    ...['--remount-ro', '/dev', ...programs],
    ...[...new Set(above)].flatMap((folder) => ['--dir', folder]),
    ...others.flatMap((one) => ['--ro-bind', one, one]),
    ...['--ro-bind', process.execPath, `${NODE_FOLDER}/node`],
  ];
}

function asSameUser(innerUid: number): string[] {
  return ['--unshare-user', '--uid', String(innerUid), '--gid', String(innerUid), '--'];
}

/** Root's processes know no limit on their number, and own the host's devices. */
function asOtherUser(uid: number): string[] {
  return [
    ...['--cap-add', 'CAP_SETUID', '--cap-add', 'CAP_SETGID', '--'],
    ...['setpriv', `--reuid=${uid}`, `--regid=${uid}`, '--clear-groups', '--inh-caps=-all'],
  ];
}

async function entering(other: CommandRef, asRoot: boolean): Promise<string[]> {
  const leader = leaderOf(other);
  const tree = leader ? await treeOf(leader.pid, { fresh: true }) : [];
  const inside = tree.find(({ parent }) => parent === leader?.pid);
  if (!inside) throw new Error("The sandbox's network has ended.");
  const user = asRoot ? [] : ['--user', '--preserve-credentials'];
  return ['nsenter', `--target=${inside.pid}`, '--net', ...user];
}
