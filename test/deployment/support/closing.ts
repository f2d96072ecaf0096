import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import { RedisConnections } from '../../../src/storage/redis.js';
import { authority, otherAuthority } from './certificates.js';

/**
 * A socket fails twice when it reads a certificate that it distrusts together with the alert that
 * answers its own early close. Mocha fails the test if the second error goes unheard.
 */
export async function assertOutlivesClosingMidHandshake(url: string) {
  for (let round = 0; round < 40; round++) {
    const connections = new RedisConnections(url.replace(authority.cert, otherAuthority.cert));
    for (let turn = 0; turn < round % 5; turn++) await setImmediate();
    connections.close();
    await setImmediate();
    // A busy thread, so that both of the server's answers are there when it next reads.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    await assert.rejects(connections.ping());
  }
}
