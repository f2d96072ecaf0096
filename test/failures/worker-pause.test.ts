import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { packageFile } from '../../src/cli/package-files.js';

// In a process of its own, because it installs Temporal's runtime.
const SCRIPT = `
  import { compileWorkerOptions } from '@temporalio/worker/lib/worker-options';
  import { Runtime } from '@temporalio/worker';
  import { createTemporalWorker } from './dist/worker/temporal-worker.js';
  const settings = { heartbeatTimeoutMs: 1, shutdownGraceMs: 1, createWorker: (options) => options };
  const options = await createTemporalWorker(settings, {}, { debug() {} });
  const { logger, metricMeter } = Runtime.instance();
  console.log(compileWorkerOptions(options, logger, metricMeter).isolateExecutionTimeoutMs);
  process.exit();`;

describe('a worker that is paused inside workflow code', () => {
  it("is not aborted by the SDK's limit, which an option outside its types lifts", () => {
    const options = { cwd: packageFile('.'), encoding: 'utf8' } as const;
    const limitMs = execFileSync(process.execPath, ['--input-type=module', '-e', SCRIPT], options);
    assert.equal(Number(limitMs), 86_400_000);
  });
});
