import assert from 'node:assert/strict';
import { hidePasswords } from '../../src/cli/hide-passwords.js';
import { readWorkerSettings } from '../../src/cli/settings.js';
import { SetupError } from '../../src/protocol/errors.js';
import { parseRedisUrl } from '../../src/protocol/redis-url.js';
import { Database } from '../../src/storage/database.js';
import { temporalConnectionOptions } from '../../src/storage/tls-settings.js';
import { authority, client } from './support/certificates.js';

function assertRefuses(start: () => unknown, reason: RegExp) {
  assert.throws(start, (error: Error) => {
    assert.ok(error instanceof SetupError, error.stack);
    assert.match(error.message, reason);
    assert.doesNotMatch(error.message, /hunter2|PRIVATE KEY/);
    return true;
  });
}

describe('the settings for Temporal', () => {
  const tlsOf = (env: NodeJS.ProcessEnv) => temporalConnectionOptions(readWorkerSettings(env)).tls;
  const cert = { TEMPORAL_TLS_CLIENT_CERT_DATA: client.certText };

  it('turn TLS on for an API key, unless it is turned off in so many words', () => {
    const key = { TEMPORAL_API_KEY: 'key' };
    assert.deepEqual(
      [{}, { TEMPORAL_TLS: 'TRUE' }, key, { ...key, TEMPORAL_TLS: '0' }].map((env) => !!tlsOf(env)),
      [false, true, true, false],
    );
  });

  for (const [form, save] of Object.entries({
    'as it is': (text: string) => text,
    'with Windows line ends': (text: string) => text.replaceAll('\n', '\r\n'),
    'with a byte order mark': (text: string) => `\ufeff${text}`,
    'on one line, with \\n for its line ends': (text: string) => text.replaceAll('\n', '\\n'),
  })) {
    it(`take a key's text ${form}`, () => {
      const tls = tlsOf({ ...cert, TEMPORAL_TLS_CLIENT_KEY_DATA: save(client.keyText) });
      assert.equal(tls && String(tls.clientCertPair!.key).trim(), client.keyText.trim());
    });
  }

  for (const [fault, env, reason] of [
    ['a certificate without its key', cert, /needs TEMPORAL_TLS_CLIENT_KEY_PATH/],
    ['the key of another', { ...cert, TEMPORAL_TLS_CLIENT_KEY_PATH: authority.key }, /belongs to/],
    ['a key for a path', { ...cert, TEMPORAL_TLS_CLIENT_KEY_PATH: client.keyText }, /the path of/],
    ['a key for a certificate', { TEMPORAL_TLS_SERVER_CA_CERT_PATH: client.key }, /PEM/],
    ['a path and a text', { ...cert, TEMPORAL_TLS_CLIENT_CERT_PATH: client.cert }, /both set/],
    ['a name without TLS', { TEMPORAL_TLS: 'no', TEMPORAL_TLS_SERVER_NAME: 'a' }, /is false/],
    ['a header for a key', { TEMPORAL_API_KEY: 'Bearer hunter2' }, /the key alone/],
  ] as const)
    it(`refuse ${fault}`, () => assertRefuses(() => readWorkerSettings(env), reason));
});

describe('REDIS_URL', () => {
  it('names several hosts, each with a default port', () => {
    assert.deepEqual(parseRedisUrl('rediss+sentinel://me:p%40ss@a,[::1]:2/3?master=main'), {
      kind: 'sentinel',
      tls: true,
      nodes: [
        { host: 'a', port: 26379 },
        { host: '::1', port: 2 },
      ],
      username: 'me',
      password: 'p@ss',
      db: 3,
      options: { master: 'main' },
    });
  });

  for (const [url, reason] of [
    ['redis://:hunter2@a:1,b:2', /to name several hosts/],
    ['redis://:hunter2%@a', /%25/],
    ['redis://:hunter2@a?tlsCAFile=ca.pem', /begin with rediss/],
    ['rediss://a?tlsCAFile=/no/hunter2', /tlsCAFile must be the path/],
    ['rediss://a?tlsCertFile=a.pem', /both tlsCertFile and tlsKeyFile/],
    ['redis+sentinel://:hunter2@a', /name the master/],
    ['redis+sentinel://a/main?master=main', /database's number/],
    ['redis+sentinel://a?master=main&password=hunter2', /no options other than/],
    ['redis+cluster://:hunter2@a/1', /only one database/],
    ['redis+cluster://a?keyPrefix={team}', /no braces/],
    ['redis+cluster://:hunter2#@a', /percent-encoded/],
    ['redis+cluster://a,,b', /be a URL/],
  ] as const)
    it(`is refused as ${url}`, () =>
      assertRefuses(() => readWorkerSettings({ REDIS_URL: url }), reason));

  it("has a sentinel's password masked too", () => {
    assert.equal(
      hidePasswords('redis+sentinel://:one@a?sentinelPassword=two&master=main'),
      'redis+sentinel://:***@a?sentinelPassword=***&master=main',
    );
  });
});

describe('MONGODB_URI', () => {
  for (const [uri, reason] of [
    ['mongodb://me:hunter2@a/db?replicaset=rs&tsl=true', /MONGODB_URI.*unsupported option/],
    ['mongodb://me:hunter2:@a/db', /MONGODB_URI.*unescaped/],
    ['mongodb+srv://me:hunter2@a.b.test:1/db', /MONGODB_URI.*port/],
  ] as const)
    it(`is refused as ${uri}, and not waited for`, () =>
      assertRefuses(() => new Database(uri), reason));
});
