// Podman and Docker of the tests' own. Each has its own storage, network, processes and /run, so
// it does not touch an engine that the machine runs.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  chownSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import Dockerode from 'dockerode';
import { findOnPath } from '../../src/cli/services/programs.js';
import { until } from '../support/until.js';
import { NOBODY } from './as-nobody.js';

const PROGRAMS =
  'bash sh cat chmod env find flock grep gzip head ln ls mkdir realpath rm setsid sleep sort stat tail tar timeout touch tr true whoami yes';

export interface TestEngine {
  socketPath: string;
  api: Dockerode;
  /** An image of this machine's programs, as no registry may be in reach. */
  addImage(name: string, without?: string): Promise<void>;
  stop(): Promise<void>;
}

function shell(script: string, cwd: string): Promise<unknown> {
  return promisify(execFile)('bash', ['-ec', script], { cwd });
}

async function fromDebian(missing: string, script: string, folder: string): Promise<void> {
  console.log(`Getting ${missing} with apt-get`);
  await shell(`export DEBIAN_FRONTEND=noninteractive; apt-get update -q; ${script}`, folder).catch(
    (cause: unknown) => {
      throw new Error(`These tests need ${missing}, which could not be installed.`, { cause });
    },
  );
}

/** Each gives the command that serves the socket. */
const ENGINES = {
  async podman(folder: string, socketPath: string): Promise<string> {
    if (!findOnPath('podman', process.env) || !findOnPath('runc', process.env))
      await fromDebian(
        'podman and runc',
        'apt-get install -qy --no-install-recommends podman runc',
        folder,
      );
    // The default ulimits are above what some machines allow, and crun refuses hybrid cgroups.
    writeFileSync(
      join(folder, 'containers.conf'),
      `[containers]
default_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "none"`,
    );
    return `CONTAINERS_CONF=$PWD/containers.conf podman --root "$PWD/data" system service --time 0 unix://${socketPath}`;
  },

  async docker(folder: string, socketPath: string): Promise<string> {
    // Only unpacked: installing would start a service, and change the machine's firewall.
    const unpack =
      'apt-get download -q docker.io containerd runc; for deb in *.deb; do dpkg -x $deb .; done';
    if (!findOnPath('dockerd', process.env)) await fromDebian('dockerd', unpack, folder);
    writeFileSync(join(folder, 'daemon.json'), '{}');
    return `PATH=$PWD/usr/sbin:$PWD/usr/bin:$PATH dockerd --config-file daemon.json --data-root "$PWD/data" --host unix://${socketPath} --bridge none --iptables=false`;
  },
};

export async function startEngine(name: keyof typeof ENGINES): Promise<TestEngine> {
  if (process.platform !== 'linux' || process.getuid!() !== 0)
    throw new Error('These tests start container engines, which needs Linux and root.');
  const folder = mkdtempSync(join(tmpdir(), `everturn-${name}-`));
  chmodSync(folder, 0o711);
  const socketPath = join(folder, 'socket');
  const serve = await ENGINES[name](folder, socketPath);
  const log = openSync(join(folder, 'log'), 'w');
  const apart = ['--mount', '--net', '--pid', '--mount-proc', '--kill-child'];
  const script = `mount -t tmpfs tmpfs /run || exit; ${serve} & wait`;
  const child = spawn('unshare', [...apart, 'bash', '-c', script], {
    cwd: folder,
    env: { PATH: process.env.PATH, HOME: folder, http_proxy: 'http://user:secret@proxy.invalid' },
    stdio: ['ignore', log, log],
  });
  const exited = once(child, 'exit');
  const api = new Dockerode({ socketPath, host: undefined });
  const engine: TestEngine = {
    socketPath,
    api,
    async addImage(repo, without) {
      const cwd = join(folder, repo);
      mkdirSync(join(cwd, 'usr/bin'), { recursive: true });
      const programs = PROGRAMS.split(' ').filter((program) => program !== without);
      await shell(
        `programs="$(type -P ${programs.join(' ')}) ${without ? '' : process.execPath}"
        cp -L $programs usr/bin; ln -s usr/bin bin
        ldd $programs | grep -oP '/\\S+(?= \\(0x)' | sort -u | xargs cp -L --parents -t .
        tar -cf ../${repo}.tar .`,
        cwd,
      );
      await text(await api.importImage(`${cwd}.tar`, { repo, tag: 'latest' }));
    },
    async stop() {
      child.kill('SIGKILL');
      await exited;
      rmSync(folder, { recursive: true, maxRetries: 10 });
    },
  };
  try {
    await until(`${name} answers`, () => api.ping().catch(() => false));
  } catch (cause) {
    const said = readFileSync(join(folder, 'log'), 'utf8');
    await engine.stop();
    throw new Error(`${name} did not start.\n${said}`, { cause });
  }
  // As the docker group has it.
  chownSync(socketPath, 0, NOBODY);
  chmodSync(socketPath, 0o660);
  return engine;
}
