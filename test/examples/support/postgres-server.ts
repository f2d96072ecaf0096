import assert from 'node:assert/strict';
import { execFile, execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { chown, mkdtemp, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { Client } from 'pg';
import { programFromConda } from '../../../src/cli/services/conda.js';
import { until } from '../../support/until.js';

const IS_ROOT = process.getuid?.() === 0;

/** PostgreSQL refuses to run as root. */
function serverUser() {
  const idOf = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return IS_ROOT ? { uid: idOf('-u'), gid: idOf('-g') } : undefined;
}

async function install() {
  // No other user can enter root's home, where the usual cache is.
  const env = IS_ROOT ? { ...process.env, EVERTURN_CACHE_DIR: '/var/cache/everturn' } : process.env;
  const kind = { title: 'PostgreSQL', program: 'postgres', condaPackage: 'postgresql' };
  const program = await programFromConda(kind, { env, report: console.error });
  assert.ok(program, 'These tests install PostgreSQL with micromamba, mamba or conda. Get one.');
  return program;
}

/** A real, empty PostgreSQL that listens only on a socket in its own folder. */
export async function createPostgres() {
  const program = await install();
  // Not TMPDIR, which may be private to root, or too long for a socket's path.
  const folder = await mkdtemp('/tmp/everturn-postgres-');
  const user = serverUser();
  if (user) await chown(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder, env: { PATH: process.env.PATH, LC_ALL: 'C' } };
  const flags = ['-D', folder, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-sync'];
  await promisify(execFile)(join(dirname(program), 'initdb'), flags, options);

  const url = `postgresql://postgres@/postgres?host=${folder}&port=5432`;
  let server: ChildProcess | undefined;
  const quit = () => server?.kill('SIGQUIT');
  process.on('exit', quit);

  async function isReady() {
    const client = new Client(url);
    return client.connect().then(
      () => client.end().then(() => true),
      () => false,
    );
  }

  async function start() {
    const args = ['-D', folder, '-k', folder, '-c', 'listen_addresses=', '-c', 'fsync=off'];
    const child = (server = spawn(program, args, options));
    let log = '';
    child.stderr.on('data', (data) => (log += data));
    await until('PostgreSQL is ready', () => {
      assert.equal(child.exitCode, null, log);
      return isReady();
    });
  }

  /** At once, without a goodbye to its clients. */
  async function crash() {
    if (quit()) await once(server!, 'exit');
  }

  async function remove() {
    await crash();
    process.off('exit', quit);
    await rm(folder, { recursive: true, force: true });
  }

  await start();
  return { url, start, crash, remove };
}
