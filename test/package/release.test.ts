import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import fc from 'fast-check';
import semver from 'semver';
import { parse } from 'yaml';
import { tagOf } from '../../scripts/lib/release.js';
import { packageFile } from '../../src/cli/package-files.js';
import { programFromConda } from '../../src/cli/services/conda.js';
import { findOnPath } from '../../src/cli/services/programs.js';
import { Sandbox } from '../setup/support/sandbox.js';

const ACTIONLINT = { title: 'actionlint', program: 'actionlint', condaPackage: 'actionlint' };
const WORKFLOWS = ['ci', 'release'].map((name) => packageFile(`.github/workflows/${name}.yml`));
const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));

const tagFrom = (branch: string, version: string, published: string[]) =>
  tagOf({ ref: `refs/heads/${branch}`, version, published });

describe('a release', () => {
  let box: Sandbox;
  beforeEach(() => (box = new Sandbox()));
  afterEach(() => box.dispose());

  it('gets its tag from its place among the published versions', () => {
    for (const [branch, version, published, tag] of [
      ['main', '0.1.0', [], 'latest'],
      ['main', '1.10.0', ['1.9.0'], 'latest'],
      ['main', '2.0.0', ['1.0.0', '2.0.0-rc.1'], 'latest'],
      ['main', '1.3.0', ['2.0.0', '1.2.0'], 'release-1.3'],
      ['main', '2.0.0-rc.1', ['1.0.0'], 'next'],
      ['release/1.2.x', '1.2.1', ['1.2.0'], 'latest'],
      ['release/1.2.x', '1.2.1', ['1.2.0', '1.3.0-rc.1'], 'latest'],
      ['release/1.9.x', '1.9.1', ['1.10.0', '1.9.0'], 'release-1.9'],
      ['release/1.2.x', '1.2.1-rc.1', ['1.2.0', '1.3.0-rc.1'], 'next-1.2'],
    ] as [string, string, string[], string][])
      assert.equal(tagFrom(branch, version, published), tag, `${version} after ${published}`);
  });

  it('leaves `latest` on the highest stable version, in whatever order releases are made', () => {
    const part = fc.constantFrom(0, 1, 2, 10);
    const versions = fc
      .tuple(part, part, part, fc.constantFrom('', '', '-rc.1'))
      .map(([major, minor, patch, suffix]) => `${major}.${minor}.${patch}${suffix}`);
    fc.assert(
      fc.property(fc.array(versions, { minLength: 5 }), (attempts) => {
        const published: string[] = [];
        const tags: Record<string, string> = {};
        for (const version of attempts) {
          try {
            tags[tagFrom('main', version, published)] = version;
            published.push(version);
          } catch (error) {
            assert.match(error.message, /published/);
          }
          assert.equal(tags.latest ?? null, semver.maxSatisfying(published, '*'));
        }
        assert.deepEqual(Object.keys(tags).filter(semver.validRange), []);
      }),
    );
  });

  it('is refused from any other branch, and with a version that does not fit', () => {
    for (const branch of ['fix', 'main2', 'release/1.x', 'release/1.2.3', 'my/release/1.2.x'])
      assert.throws(() => tagFrom(branch, '1.2.3', []), /Release from main or/);
    assert.throws(() => tagOf({ ref: 'refs/tags/main', version, published: [] }), /Release from/);
    assert.throws(() => tagFrom('release/1.2.x', '1.20.0', []), /does not belong/);
    assert.throws(() => tagFrom('main', '1.2.3', ['1.2.3']), /published already/);
    assert.throws(() => tagFrom('main', '1.2.3', ['1.2.4']), /lower than 1.2.4/);
    for (const faulty of ['v1.2.3', '1.2', '1.2.3+build'])
      assert.throws(() => tagFrom('main', faulty, []), /not a version/);
  });

  describe('planned with npm, on a registry of its own', () => {
    async function plan(status: number, published: string[] = []) {
      const versions = Object.fromEntries(published.map((version) => [version, { version }]));
      const body = { name: 'everturn', versions, 'dist-tags': { latest: published.at(-1) } };
      const registry = createServer((_req, res) => res.writeHead(status).end(JSON.stringify(body)));
      await once(registry.listen(0, '127.0.0.1'), 'listening');
      box.defer(() => registry.close());
      const script = packageFile('scripts/plan-release.js');
      const command = box.run(process.execPath, [script, 'refs/heads/main'], {
        npm_config_registry: `http://127.0.0.1:${(registry.address() as AddressInfo).port}`,
        npm_config_noproxy: '127.0.0.1',
        npm_config_cache: box.path('cache'),
        npm_config_fetch_retries: '0',
      });
      return (await command.exited) === 0 ? command.stdout : `refused: ${command.output}`;
    }

    it('asks which versions exist', async () => {
      const tag = semver.prerelease(version) ? 'next' : 'latest';
      for (const planned of await Promise.all([plan(404), plan(200, ['0.0.1'])]))
        assert.equal(planned, `version=${version}\ntag=${tag}\n`);
      assert.match(await plan(200, ['0.0.1', '999.0.0']), /^tag=(release|next)-\d+\.\d+$/m);
      assert.match(await plan(200, [version]), /^refused: .*published already/s);
    });

    it('does not take a fault of the registry for a first release', async () => {
      for (const planned of await Promise.all([plan(500), plan(403)]))
        assert.match(planned, /^refused: .*Cannot tell which versions/s);
    });
  });

  it('has workflows that actionlint accepts', async function () {
    this.timeout(600_000);
    const { env } = process;
    const actionlint =
      findOnPath('actionlint', env) ??
      (await programFromConda(ACTIONLINT, { env, report: console.error })) ??
      assert.fail('This test needs actionlint on PATH, or micromamba to install it.');
    const command = box.run(actionlint, WORKFLOWS);
    assert.deepEqual([await command.exited, command.output], [0, '']);
  });

  it('publishes only after the checks, and under the planned tag', () => {
    const { check, publish } = parse(readFileSync(WORKFLOWS[1], 'utf8')).jobs;
    assert.deepEqual([publish.needs, check.uses], ['check', './.github/workflows/ci.yml']);
    const step = publish.steps.find(({ run }) => run?.startsWith('npm publish'));
    assert.match(step.run, /--tag "\$TAG"/);
    assert.equal(step.env.TAG, '${{ steps.plan.outputs.tag }}');
  });
});
