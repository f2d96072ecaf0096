// First in `npm run test:ai7`, so that the run cannot pass on the checkout's `ai` 6.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { packageFile } from '../../src/cli/package-files.js';

describe('this run', () => {
  it('has Node 22 or later', () => {
    assert.ok(parseInt(process.versions.node) >= 22, process.version);
  });

  it('has ai 7, for the package and for the tests', () => {
    for (const file of ['dist/sdk/index.js', 'test/support/ai-version.ts'])
      assert.match(createRequire(packageFile(file))('ai/package.json').version, /^7\./);
  });
});
