// What can be checked without a container engine.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parse as parseEnv } from 'dotenv';
import { parse as parseYaml } from 'yaml';
import { packageFile } from '../../src/cli/package-files.js';
import { TEMPORAL } from '../../src/cli/services/catalog.js';
import { readApiSettings, readWorkerSettings } from '../../src/cli/settings.js';
import { sharedServices } from '../support/services.js';
import { provide } from './support/servers.js';

const COMPOSE = { title: 'Compose', program: 'docker-compose', condaPackage: 'docker-compose' };
const SECRETS = [
  'EVERTURN_SECRET_KEY',
  'MONGODB_PASSWORD',
  'MONGODB_ROOT_PASSWORD',
  'REDIS_PASSWORD',
  'TEMPORAL_POSTGRES_PASSWORD',
];

describe('the compose file for production, copied into a project', () => {
  let compose: string, project: string, folder: string, envFile: string;
  before(async function () {
    this.timeout(600_000);
    compose = await provide(COMPOSE);
  });
  beforeEach(() => {
    project = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'everturn-compose-')));
    for (const name of ['docker', 'temporal-config']) {
      const filter = (path: string) => !path.endsWith('/.env');
      fs.cpSync(packageFile(name), join(project, name), { recursive: true, filter });
    }
    folder = join(project, 'docker/production');
    envFile = join(folder, '.env');
  });
  afterEach(() => fs.rmSync(project, { recursive: true }));

  const config = (cwd = folder) =>
    spawnSync(compose, ['config', '--format', 'json'], {
      cwd,
      env: { HOME: project },
      encoding: 'utf8',
    });
  function createSecrets() {
    execFileSync('sh', [join(folder, 'create-secrets.sh')]);
    return parseEnv(fs.readFileSync(envFile, 'utf8').replace(/^\ufeff/, ''));
  }
  function servicesWith(lines = '') {
    fs.writeFileSync(envFile, lines);
    createSecrets();
    const { stdout, stderr } = config();
    assert.equal(stderr, '');
    return JSON.parse(stdout).services;
  }

  it('is refused while any secret is missing or empty', () => {
    const secrets = createSecrets();
    assert.deepEqual(Object.keys(secrets), SECRETS);
    for (const name of SECRETS) {
      const lines = Object.entries({ ...secrets, [name]: '' }).map((pair) => pair.join('='));
      fs.writeFileSync(envFile, lines.join('\n'));
      const { status, stderr } = config();
      assert.equal(status, 1);
      assert.match(stderr, new RegExp(`${name}.*run sh create-secrets.sh`));
    }
  });

  it('gets secrets that differ, are private, and are never replaced', () => {
    const first = createSecrets();
    assert.equal(new Set(Object.values(first)).size, SECRETS.length);
    for (const value of Object.values(first)) assert.match(value, /^[0-9a-f]{64}$/);
    assert.equal(fs.statSync(envFile).mode & 0o777, 0o600);
    assert.deepEqual(createSecrets(), first);

    for (const [text, kept] of [
      ['REDIS_PASSWORD=mine', true],
      ['\ufeffREDIS_PASSWORD=mine\r\n', true],
      ["export REDIS_PASSWORD = 'mine' # ours\n", true],
      ['# REDIS_PASSWORD=mine\n', false],
      ['OLD_REDIS_PASSWORD=mine\n', false],
      ['REDIS_PASSWORD=""\r\n', false],
    ] as const) {
      const { REDISCLI_AUTH } = servicesWith(text).redis.environment;
      assert.match(REDISCLI_AUTH, kept ? /^mine$/ : /^[0-9a-f]{64}$/, text);
    }
  });

  it('keeps its secrets and backups out of git and of a tarball', () => {
    // npm does not ship this file.
    fs.rmSync(join(folder, '.gitignore'));
    createSecrets();
    fs.writeFileSync(join(folder, 'everturn.archive.gz'), '');
    const manifest = { name: 'shop', version: '1.0.0', files: ['docker'] };
    fs.writeFileSync(join(project, 'package.json'), JSON.stringify(manifest));
    for (const line of ['git init -q && git status -suall', 'npm pack --dry-run --json']) {
      const listed = execFileSync('sh', ['-c', line], { cwd: project, encoding: 'utf8' });
      assert.match(listed, /production\/compose\.yaml/);
      assert.doesNotMatch(listed, /\/\.env|archive\.gz/);
    }
  });

  it('gives the API and the workers settings that they accept, and time to hand over', () => {
    const { api, worker, mongodb, postgres } = servicesWith('WORKERS=5\nOPENAI_API_KEY=k\n');
    const settings = readWorkerSettings(worker.environment);
    const { host, port, mongodbUri, redisUrl } = readApiSettings(api.environment);
    assert.deepEqual([host, port], ['0.0.0.0', api.ports[0].target]);
    assert.deepEqual([settings.mongodbUri, settings.redisUrl], [mongodbUri, redisUrl]);
    assert.ok(parseInt(worker.stop_grace_period) * 1000 >= settings.shutdownGraceMs + 10_000);
    assert.deepEqual([worker.deploy.replicas, worker.environment.OPENAI_API_KEY], [5, 'k']);
    const given = JSON.stringify([api.environment, worker.environment]);
    assert.ok(!given.includes(mongodb.environment.MONGO_INITDB_ROOT_PASSWORD));
    assert.ok(!given.includes(postgres.environment.POSTGRES_PASSWORD));
  });

  it('opens two ports on loopback, checks all that keeps running, and finds its files', () => {
    const services = Object.entries(servicesWith());
    const ports = services.flatMap(([name, { ports = [] }]) =>
      ports.map(({ host_ip }) => `${name} ${host_ip}`),
    );
    assert.deepEqual(ports, ['api 127.0.0.1', 'temporal-ui 127.0.0.1']);
    const unchecked = services.filter(([, { healthcheck, restart }]) => !healthcheck || !restart);
    assert.deepEqual(
      unchecked.map(([name]) => name),
      ['temporal-namespace', 'temporal-schema'],
    );
    for (const [, { build, volumes = [], ...rest }] of services) {
      if (build) assert.ok(fs.existsSync(join(build.context, build.dockerfile)));
      for (const { source, target } of volumes.filter(({ type }) => type === 'bind')) {
        assert.ok(fs.existsSync(source), source);
        for (const [, file] of JSON.stringify(rest).matchAll(new RegExp(`"${target}/(.+?)"`, 'g')))
          assert.ok(fs.existsSync(join(source, file!)), file);
      }
    }
  });

  it('lifts the confinement only for sandboxes, and only from the workers', () => {
    const unconfined = (lines?: string) =>
      Object.entries(servicesWith(lines))
        .filter(([, { security_opt }]) => security_opt?.includes('seccomp=unconfined'))
        .map(([name, { cap_drop }]) => [name, cap_drop]);
    assert.deepEqual(unconfined(), []);
    assert.deepEqual(unconfined('COMPOSE_FILE=compose.yaml:sandboxes.yaml'), [['worker', ['ALL']]]);
  });

  it('has a valid neighbour for development', () => {
    const { services } = JSON.parse(config(join(project, 'docker')).stdout);
    assert.deepEqual(Object.keys(services), ['mongodb', 'redis', 'temporal']);
  });

  it("creates Temporal's namespace, and leaves it alone on the next start", async () => {
    const temporal = await provide(TEMPORAL);
    const env = {
      ...servicesWith()['temporal-namespace'].environment,
      TEMPORAL_ADDRESS: (await sharedServices()).temporalAddress,
      PATH: `${join(temporal, '..')}:${process.env.PATH}`,
      HOME: project,
    };
    const script = join(folder, 'temporal/create-namespace.sh');
    execFileSync('sh', [script], { env });
    execFileSync('sh', [script], { env: { ...env, RETENTION: '1d' } });
    const args = ['operator', 'namespace', 'describe', '-n', env.TEMPORAL_NAMESPACE, '-o', 'json'];
    const { config } = JSON.parse(execFileSync(temporal, args, { env, encoding: 'utf8' }));
    assert.equal(config.workflowExecutionRetentionTtl, `${7 * 86_400}s`);
  });
});

describe('temporal-config', () => {
  const read = (name: string) => fs.readFileSync(packageFile(`temporal-config/${name}`), 'utf8');

  it('has only settings that the server knows, which would ignore any other', async () => {
    const flags = read('dev-server.flags').matchAll(/^--dynamic-config-value=(.*)=/gm);
    const names = [...flags].map(([, name]) => name!);
    names.push(...Object.keys(parseYaml(read('production.yaml'))));
    assert.ok(names.length > 10);
    const program = fs.readFileSync(await provide(TEMPORAL));
    assert.deepEqual(
      names.filter((name) => !program.includes(name)),
      [],
    );
  });
});
