import assert from 'node:assert/strict';
import { mkdirSync, readFileSync } from 'node:fs';
import { loadEnvFile } from '../../src/cli/env-file.js';
import { hidePasswords } from '../../src/cli/hide-passwords.js';
import { packageFile } from '../../src/cli/package-files.js';
import { readApiSettings, readDevSettings, readWorkerSettings } from '../../src/cli/settings.js';
import { DEFAULT_SETTINGS } from '../../src/protocol/settings.js';
import { Sandbox } from './support/sandbox.js';

const WITH_KEY = { EVERTURN_SECRET_KEY: 'k'.repeat(24) };

describe('the settings', () => {
  it('take their defaults when unset or empty, and a worker needs no key', () => {
    const settings = readWorkerSettings({ REDIS_URL: '', EVERTURN_MAX_ACTIVITIES: ' ' });
    assert.equal(settings.redisUrl, DEFAULT_SETTINGS.redisUrl);
    assert.equal(settings.maxActivities, DEFAULT_SETTINGS.maxActivities);
  });

  it('can each be set by the variable that the manual names', () => {
    const manual = readFileSync(packageFile('docs/settings.md'), 'utf8');
    for (const [field, usual] of Object.entries(DEFAULT_SETTINGS)) {
      const name = field.replace(/[A-Z]/g, '_$&').toUpperCase();
      const variable = /^(TEMPORAL|MONGODB|REDIS)_(?!UI_)/.test(name) ? name : `EVERTURN_${name}`;
      const text =
        usual === '' ? 'https://example.com/of-some-length' : `${String(usual).slice(0, -1)}2`;
      const special = {
        tenantTurnLimits: 'acme=2',
        logFormat: 'json',
        traceContent: true,
        workerPort: 2,
      };
      const value = Reflect.get(special, field) ?? (typeof usual === 'number' ? usual + 1 : text);
      // Those take real certificates, which test/deployment gives them.
      if (!variable.startsWith('TEMPORAL_TLS'))
        assert.equal(Reflect.get(readDevSettings({ [variable]: String(value) }), field), value);
      assert.match(
        manual,
        new RegExp(
          `\`${variable}\` +\\| ${usual === '' || usual === null ? 'none' : `\`${usual}\``}`,
        ),
      );
    }
  });

  it('let a flag win over the environment', () => {
    const env = { ...WITH_KEY, EVERTURN_PORT: '4000' };
    assert.equal(readApiSettings(env).port, 4000);
    assert.equal(readApiSettings(env, { port: '0' }).port, 0);
    assert.throws(() => readApiSettings(env, { port: 'http' }), /--port must be a whole number/);
  });

  it('report every fault at once, by name', () => {
    const env = {
      TEMPORAL_ADDRESS: 'http://localhost:7233',
      REDIS_URL: 'localhost:6379',
      EVERTURN_HEARTBEAT_TIMEOUT_MS: '999',
      EVERTURN_MAX_RUN_EVENTS: '1,000',
      EVERTURN_LOG_LEVEL: 'loud',
    };
    assert.throws(
      () => readWorkerSettings(env),
      ({ message }: Error) => {
        const named = message.split('\n').map((line) => line.split(' ')[0]);
        assert.deepEqual(named, Object.keys(env));
        return true;
      },
    );
  });

  it('refuse limits by tenant that are unclear', () => {
    const read = (EVERTURN_TENANT_TURN_LIMITS: string) =>
      readWorkerSettings({ EVERTURN_TENANT_TURN_LIMITS });
    assert.ok(read(' acme = 5, b.c=0, ').tenantTurnLimits);
    for (const unclear of ['5', 'acme', 'acme=-1', 'acme=1.5', 'a=1;b=2', 'acme=1,acme=2'])
      assert.throws(() => read(unclear), /EVERTURN_TENANT_TURN_LIMITS must be a list/, unclear);
  });

  it('accept the addresses of clusters and hosted services', () => {
    for (const [variable, field, value] of [
      ['MONGODB_URI', 'mongodbUri', 'mongodb://me:p%40ss@a.test:1,b.test:2/chat?replicaSet=rs'],
      ['MONGODB_URI', 'mongodbUri', 'mongodb+srv://me:pass@cluster.test'],
      ['REDIS_URL', 'redisUrl', 'rediss://:pass@redis.test:6380/2'],
      ['TEMPORAL_ADDRESS', 'temporalAddress', '[::1]:7233'],
    ] as const) {
      assert.equal(readWorkerSettings({ [variable]: value })[field], value);
    }
  });

  for (const [fault, key] of [
    ['missing', undefined],
    ['short', 'k'.repeat(23)],
    ['unfit for a header', 'ключ'.repeat(10)],
  ]) {
    it(`refuse a secret key that is ${fault}`, () => {
      assert.throws(
        () => readApiSettings({ EVERTURN_SECRET_KEY: key }),
        /EVERTURN_SECRET_KEY must/,
      );
    });
  }

  it('keep passwords out of messages', () => {
    const env = {
      MONGODB_URI: 'mongo://me:hunter2@db.test',
      REDIS_URL: 'redis://:hunter2/@cache.test',
      EVERTURN_SECRET_KEY: 'hunter2',
    };
    assert.throws(
      () => readApiSettings(env),
      ({ message }: Error) => message.split('\n').length === 3 && !message.includes('hunter2'),
    );
    assert.equal(
      hidePasswords('redis://:a@b@cache.test:1 and http://127.0.0.1:80/@me'),
      'redis://:***@cache.test:1 and http://127.0.0.1:80/@me',
    );
  });

  it('give the worker a short grace in development', () => {
    assert.equal(readDevSettings({}).shutdownGraceMs, 2_000);
  });
});

describe('a .env file', () => {
  let box: Sandbox;
  beforeEach(() => (box = new Sandbox()));
  afterEach(() => box.dispose());

  const text = 'FIRST=café\r\n# a comment\r\nexport SECOND="two words"\r\n';
  for (const [form, bytes] of Object.entries({
    'UTF-8': Buffer.from(text),
    'UTF-8 with a BOM': Buffer.from(`\ufeff${text}`),
    'UTF-16': Buffer.from(`\ufeff${text}`, 'utf16le'),
    'UTF-16 without a BOM': Buffer.from(text, 'utf16le'),
    'big-endian UTF-16': Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    'Windows-1252': Buffer.from(text, 'latin1'),
  })) {
    it(`is read when saved as ${form}`, () => {
      const env = {};
      loadEnvFile(box.write('.env', bytes), env);
      assert.deepEqual(env, { FIRST: 'café', SECOND: 'two words' });
    });
  }

  it('yields to the real environment', () => {
    const env = { FIRST: 'real', SECOND: '' };
    loadEnvFile(box.write('.env', text), env);
    assert.deepEqual(env, { FIRST: 'real', SECOND: 'two words' });
  });

  it('may be absent, or a folder', () => {
    const env = {};
    loadEnvFile(box.path('.env'), env);
    mkdirSync(box.path('.env'));
    loadEnvFile(box.path('.env'), env);
    assert.deepEqual(env, {});
  });
});
