import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import mongoose from 'mongoose';
import { MONGODB } from '../../../src/cli/services/catalog.js';
import { mongodbAnswers } from '../../../src/cli/services/probe.js';
import { until } from '../../support/until.js';
import type { Servers } from './servers.js';

export const ROOT_PASSWORD = 'hunter2-root';
const PASSWORD = 'hunter2-everturn';

/** As the compose file has it: a set of one, with a root, and a user for Everturn's database. */
export async function startProtectedMongodb(servers: Servers) {
  const port = await servers.port();
  const host = `127.0.0.1:${port}`;
  const keyFile = join(servers.folder('keys'), String(port));
  writeFileSync(keyFile, randomUUID().replaceAll('-', ''), { mode: 0o600 });
  const args = [
    ...['--replSet=everturn', '--bind_ip=127.0.0.1', `--port=${port}`, '--nounixsocket'],
    ...[`--dbpath=${servers.folder(port)}`, '--wiredTigerCacheSizeGB=0.25', '--oplogSize=64'],
    `--keyFile=${keyFile}`,
  ];
  await servers.start(MONGODB, args, () => mongodbAnswers(port));

  async function ask(credentials: string, database: string, command: object) {
    const uri = `mongodb://${credentials}${host}/?directConnection=true`;
    const client = new mongoose.mongo.MongoClient(uri);
    const answer = client.db(database).command(command);
    return answer.finally(() => client.close());
  }
  await ask('', 'admin', { replSetInitiate: { _id: 'everturn', members: [{ _id: 0, host }] } });
  await until(
    'it is primary',
    async () => (await ask('', 'admin', { hello: 1 })).isWritablePrimary,
  );
  await ask('', 'admin', { createUser: 'root', pwd: ROOT_PASSWORD, roles: ['root'] });
  const user = { createUser: 'everturn', pwd: PASSWORD, roles: ['readWrite'] };
  await ask(`root:${ROOT_PASSWORD}@`, 'everturn', user);
  return { port, uri: `mongodb://everturn:${PASSWORD}@${host}/everturn?replicaSet=everturn` };
}
