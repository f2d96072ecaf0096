// The limit for a command: bash in the driver's namespaces and system mounts, and nothing else.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, lstatSync, readlinkSync } from 'node:fs';

const PROGRAMS = ['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64'];
const SETTINGS = ['alternatives', 'ld.so.cache', 'ssl/certs', 'pki/ca-trust', 'pki/tls/certs'];

const SYSTEM = [
  ...['pid', 'ipc', 'uts', 'cgroup-try', 'net'].map((name) => `--unshare-${name}`),
  ...(process.getuid?.() === 0 ? [] : ['--unshare-user']),
  ...['--as-pid-1', '--cap-drop', 'ALL', '--proc', '/proc', '--dev', '/dev', '--tmpfs', '/dev/shm'],
  ...[...PROGRAMS, ...SETTINGS.map((name) => `/etc/${name}`)]
    .filter(existsSync)
    .flatMap((path) =>
      PROGRAMS.includes(path) && lstatSync(path).isSymbolicLink()
        ? ['--symlink', readlinkSync(path), path]
        : ['--ro-bind', path, path],
    ),
  ...['--ro-bind', process.execPath, '/run/node/node'],
];

/** Milliseconds from the spawn to the exit. */
export async function timeBubblewrap(workspace: string): Promise<number> {
  const args = [...SYSTEM, '--bind', workspace, '/workspace', '/bin/bash', '-c', 'true'];
  const start = performance.now();
  const [code] = await once(spawn('bwrap', args, { stdio: 'ignore' }), 'exit');
  assert.equal(code, 0);
  return performance.now() - start;
}
