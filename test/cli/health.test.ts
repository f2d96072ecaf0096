import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { packageFile } from '../../src/cli/package-files.js';
import { useUser } from './user.js';

describe("the image's health check", () => {
  const user = useUser();

  it('finds the API or the worker on its own port, and fails with it or without it', async () => {
    const server = createServer(({ url }, response) =>
      response.writeHead(url === '/healthz' ? 200 : 503).end(),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    user().defer(() => server.close());
    const live = String((server.address() as AddressInfo).port);
    const dead = (await user().deadAddress()).split(':')[1]!;
    const check = (EVERTURN_PORT: string, EVERTURN_WORKER_PORT: string, ...path: string[]) =>
      user().run(process.execPath, [packageFile('docker/health.mjs'), ...path], {
        EVERTURN_PORT,
        EVERTURN_WORKER_PORT,
      }).exited;

    assert.equal(await check(live, dead), 0);
    assert.equal(await check(dead, live), 0);
    assert.equal(await check(dead, live, '/readyz'), 1);
    assert.equal(await check(dead, dead), 1);
  });
});
