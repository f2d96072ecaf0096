import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { readWorkerSettings } from '../../src/cli/settings.js';
import { SEARCH_ATTRIBUTES } from '../../src/protocol/workflow.js';
import { SessionWorkflows } from '../../src/storage/session-workflows.js';
import { sharedServices } from '../support/services.js';
import { until } from '../support/until.js';
import { authority, client, otherAuthority, SERVER_NAME } from './support/certificates.js';
import { assertAllPathsWork, useInstallation } from './support/chats.js';
import { startGateway } from './support/temporal-gateway.js';
import { assertComplains, assertEachComplains } from './support/waiting.js';

function useGateway(env: NodeJS.ProcessEnv, options?: Parameters<typeof startGateway>[1]) {
  let gateway: Awaited<ReturnType<typeof startGateway>>;
  before(async function () {
    this.timeout(600_000);
    const { temporalAddress } = await sharedServices();
    // An operator's work, where clients may not create search attributes.
    const direct = new SessionWorkflows(readWorkerSettings({ TEMPORAL_ADDRESS: temporalAddress }));
    await direct.prepare().finally(() => direct.close());
    gateway = await startGateway(temporalAddress, options);
    env.TEMPORAL_ADDRESS = gateway.address;
  });
  const stack = useInstallation(env);
  after(() => gateway.close());

  it('the API and the worker both connect, and chats work', async () => {
    await assertAllPathsWork(stack);
    for (const method of ['SignalWithStartWorkflowExecution', 'PollWorkflowTaskQueue'])
      assert.ok(gateway.passed.has(method), method);
    assert.doesNotMatch(stack.logs.join('\n'), /hunter2|PRIVATE KEY/);
  });
  return stack;
}

describe('on Temporal with TLS and an API key', () => {
  const env = {
    TEMPORAL_API_KEY: 'hunter2-key',
    TEMPORAL_TLS_SERVER_CA_CERT_DATA: authority.certText,
  };
  const stack = useGateway(env, { apiKey: env.TEMPORAL_API_KEY });

  it('trusts no other authority, and says what is wrong', async () => {
    await assertEachComplains(stack, (change) => ({ ...env, ...change }), [
      [{ TEMPORAL_API_KEY: 'hunter2-old' }, /Invalid API key/],
      [{ TEMPORAL_TLS_SERVER_CA_CERT_DATA: otherAuthority.certText }, /certificate/],
      [{ TEMPORAL_TLS_SERVER_CA_CERT_DATA: '' }, /certificate/],
      [{ TEMPORAL_TLS_SERVER_CA_CERT_DATA: '', TEMPORAL_TLS: 'false' }, /TEMPORAL_TLS=true/],
      [{ TEMPORAL_ADDRESS: stack.services.temporalAddress }, /TEMPORAL_TLS=false/],
      [{ TEMPORAL_NAMESPACE: 'missing' }, /missing is not found/],
    ]);
  });

  it('names the search attributes that it lacks and may not create', async () => {
    const namespace = `bare-${randomUUID()}`;
    await stack.temporal.workflowService.registerNamespace({
      namespace,
      workflowExecutionRetentionPeriod: { seconds: 86_400 as never },
    });
    const names = new RegExp(Object.values(SEARCH_ATTRIBUTES).join(', '));
    await assertComplains(stack, { ...env, TEMPORAL_NAMESPACE: namespace }, names);
  });
});

describe('on Temporal with mTLS', () => {
  const env = {
    TEMPORAL_TLS_SERVER_CA_CERT_PATH: authority.cert,
    TEMPORAL_TLS_SERVER_NAME: SERVER_NAME,
    TEMPORAL_TLS_CLIENT_CERT_PATH: client.cert,
    TEMPORAL_TLS_CLIENT_KEY_PATH: client.key,
  };
  const stack = useGateway(env, { mutual: true });

  it("needs its own certificate and the server's name, and says which is missing", async () => {
    await assertEachComplains(stack, (change) => ({ ...env, ...change }), [
      [{ TEMPORAL_TLS_CLIENT_CERT_PATH: '', TEMPORAL_TLS_CLIENT_KEY_PATH: '' }, /certificate/],
      [{ TEMPORAL_TLS_SERVER_NAME: '' }, /altnames/],
    ]);
  });
});

describe('a connection to Temporal', () => {
  it('closes between two tries of a call, which fails with the reason and throws nowhere else', async () => {
    let tries = 0;
    const server = createServer().on('stream', (stream) => {
      // "Resource exhausted", after which the SDK waits for more than a second.
      const headers = { 'content-type': 'application/grpc', 'grpc-status': 8 };
      stream.respond({ ...headers, 'grpc-message': 'busy' }, { endStream: true });
      stream.resume().session!.ping(() => tries++);
    });
    await once(server.listen(0, '127.0.0.1').unref(), 'listening');
    const TEMPORAL_ADDRESS = `127.0.0.1:${(server.address() as AddressInfo).port}`;
    const workflows = new SessionWorkflows(readWorkerSettings({ TEMPORAL_ADDRESS }));
    const failure = workflows.ping().catch((error) => error.cause.message);
    await until('the first try is refused', () => tries > 0);
    await workflows.close();
    assert.match(await failure, /busy/);
    server.close();
  });
});
