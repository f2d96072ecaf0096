// What the driver says of an engine that is missing or unfit. docker-suite.ts runs real ones.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { docker } from 'everturn/sandbox';

describe("the docker driver's check", () => {
  const { DOCKER_HOST } = process.env;
  let folder: string;
  let socketPath: string;
  let server: Server | undefined;

  /** An engine without images. */
  async function serve(component: string, info: object = {}): Promise<void> {
    const answers: Record<string, object> = {
      '/version': { Components: [{ Name: component }] },
      '/info': { MemoryLimit: true, PidsLimit: true, DefaultRuntime: 'crun', ...info },
    };
    server = createServer((req, res) => {
      const answer = answers[req.url!];
      res.writeHead(answer ? 200 : 404).end(JSON.stringify(answer ?? {}));
    });
    await once(server.listen(socketPath), 'listening');
  }

  beforeEach(() => {
    folder = mkdtempSync(join(tmpdir(), 'everturn-docker-'));
    socketPath = join(folder, 'socket');
  });
  afterEach(() => {
    server?.close().closeAllConnections();
    rmSync(folder, { recursive: true });
    if (DOCKER_HOST === undefined) delete process.env.DOCKER_HOST;
    else process.env.DOCKER_HOST = DOCKER_HOST;
  });

  it('names the package to install, which nothing else needs', async () => {
    for (const path of ['package.json', 'dist/sandbox', 'dist/sdk', 'dist/protocol'])
      cpSync(path, join(folder, path), { recursive: true });
    mkdirSync(join(folder, 'node_modules'));
    for (const name of readdirSync('node_modules').filter((name) => name !== 'dockerode'))
      symlinkSync(resolve('node_modules', name), join(folder, 'node_modules', name));
    const script = `import('everturn/sandbox').then(({ docker }) =>
      docker({ socketPath: 'socket' }).check().catch((error) => console.log(error.message)))`;
    const { stdout } = await promisify(execFile)(process.execPath, ['-e', script], { cwd: folder });
    assert.match(stdout, /npm install dockerode/);
  });

  it('names the socket where no engine answers', async () => {
    process.env.DOCKER_HOST = `unix://${socketPath}`;
    await assert.rejects(docker().check(), new RegExp(`No container engine .* ${socketPath}`));
  });

  it('refuses an engine that is reached over the network, unless a socket is given', async () => {
    await serve('Engine');
    const other = createServer((_req, res) => res.writeHead(500).end());
    await once(other.listen(0, '127.0.0.1'), 'listening');
    process.env.DOCKER_HOST = `tcp://127.0.0.1:${(other.unref().address() as AddressInfo).port}`;
    await assert.rejects(docker().check(), /must be on this host/);
    await assert.rejects(docker({ socketPath }).check(), /has no image/);
    other.close();
  });

  it('gives the command that builds a missing image', async () => {
    await serve('Podman Engine');
    await assert.rejects(docker({ socketPath }).check(), ({ message }: Error) => {
      const [, context] = /`podman build -t everturn-sandbox (.+)`/.exec(message)!;
      return existsSync(join(context!, 'Dockerfile'));
    });
  });

  it('refuses an engine that would drop the bounds', async () => {
    await serve('Engine', { PidsLimit: false });
    await assert.rejects(docker({ socketPath }).check(), /cannot bound/);
  });

  it('refuses rootless Podman on cgroups 1, whatever it says of its bounds', async () => {
    await serve('Podman Engine', { Rootless: true, CgroupVersion: '1' });
    const said = process.getuid!() === 0 ? /is rootless/ : /needs cgroups 2/;
    await assert.rejects(docker({ socketPath }).check(), said);
  });

  it('refuses rootless Docker', async () => {
    await serve('Engine', { SecurityOptions: ['name=rootless'], CgroupVersion: '2' });
    await assert.rejects(docker({ socketPath }).check(), /is rootless/);
  });

  it('refuses a runtime that Podman would pass over', async () => {
    await serve('Podman Engine');
    await assert.rejects(docker({ socketPath, runtime: 'runsc' }).check(), /would use crun/);
  });
});
