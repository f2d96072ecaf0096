import assert from 'node:assert/strict';
import { chmodSync, copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { provideBubblewrap } from '../../src/cli/services/bubblewrap.js';
import { findOnPath } from '../../src/cli/services/programs.js';
import { checkAsNobody } from './as-nobody.js';

// For any other user, drivers.test.ts has shown this.
if (process.getuid?.() === 0) {
  describe('the bubblewrap driver, for a worker that is not root', () => {
    it('passes the conformance suite', async function () {
      this.timeout(600_000);
      await provideBubblewrap({ env: process.env, report: console.log });
      // The programs may be in root's home.
      const folder = mkdtempSync(join(tmpdir(), 'everturn-programs-'));
      const [bwrap, node] = [join(folder, 'bwrap'), join(folder, 'node')];
      try {
        chmodSync(folder, 0o755);
        copyFileSync(findOnPath('bwrap', process.env)!, bwrap);
        copyFileSync(process.execPath, node);
        assert.deepEqual(await checkAsNobody({ bwrap, node }), []);
      } finally {
        rmSync(folder, { recursive: true });
      }
    });
  });
}
