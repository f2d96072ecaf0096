import assert from 'node:assert/strict';
import { defineAgent } from 'everturn';
import { bubblewrap } from 'everturn/sandbox';
import { globExpression } from '../../src/sandbox/box/glob.js';
import { isPublic, reachOf } from '../../src/sandbox/box/network-policy.js';

describe("a sandbox's rules", () => {
  it('match hosts by name, wildcard and port', () => {
    const policy = ['Example.com', '*.npmjs.org', 'db.internal:5432', '[::1]:81'];
    const cases = {
      any: ['example.com 443', 'example.com. 80', 'db.internal 5432', '[::1] 81'],
      public: ['a.npmjs.org 443', 'a.b.npmjs.org 80'],
      none: [
        'example.com 22',
        'a.example.com 443',
        'npmjs.org 443',
        'evilnpmjs.org 443',
        'db.internal 80',
      ],
    };
    for (const [reach, destinations] of Object.entries(cases)) {
      for (const [host, port] of destinations.map((one) => one.split(' ')))
        assert.equal(reachOf(policy, { host, port: Number(port) }), reach, host);
    }
    for (const all of ['all', ['*']])
      assert.equal(reachOf(all, { host: 'example.com', port: 22 }), 'public');
  });

  it('tell public addresses from the rest, however they are written', () => {
    const others = [
      '127.0.0.1',
      '0.0.0.0',
      '10.1.2.3',
      '169.254.1.1',
      '::1',
      '::',
      'fd00::1',
      'fe80::1',
      '::ffff:7f00:1',
      '64:ff9b::a00:1',
    ];
    const open = ['203.0.114.1', '2001:db9::1'];
    assert.deepEqual([...others, ...open].filter(isPublic), open);
  });

  it('read a glob as a shell would', () => {
    const paths = ['a.ts', 'src/b.ts', 'src/x/c.js', 'a+b (1).md', 'ats'];
    const matches = (glob) => paths.filter((path) => new RegExp(globExpression(glob)).test(path));
    assert.deepEqual(['*.ts', './src/**/*.{ts,js}', '**/[!ab].??', 'a+b (1).md'].map(matches), [
      ['a.ts'],
      ['src/b.ts', 'src/x/c.js'],
      ['src/x/c.js'],
      ['a+b (1).md'],
    ]);
  });

  it('refuse settings that would not do what they seem to', async () => {
    for (const [sandbox, text] of [
      [{ driver: 'docker' }, /sandbox.driver: must be/],
      [{ network: ['https://example.com'] }, /sandbox.network/],
      [{ project: 'site' }, /needs "owner"/],
      [{ limit: {} }, /no setting named "limit"/],
    ])
      assert.throws(() => defineAgent({ id: 'a', model: 'm', sandbox }), text);
    await assert.rejects(bubblewrap({ path: '/bin/false' }).check(), /cannot run a sandbox here/);
  });
});
