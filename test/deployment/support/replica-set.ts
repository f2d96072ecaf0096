import mongoose from 'mongoose';
import { MONGODB } from '../../../src/cli/services/catalog.js';
import { mongodbAnswers } from '../../../src/cli/services/probe.js';
import { until } from '../../support/until.js';
import type { Servers } from './servers.js';

/** Three members with data, which elect a new primary within seconds. */
export async function startReplicaSet(servers: Servers) {
  const members = await Promise.all([0, 1, 2].map(() => startMember(servers)));
  await members[0]!.ask({
    replSetInitiate: {
      _id: 'set',
      members: members.map(({ host }, _id) => ({ _id, host })),
      settings: { electionTimeoutMillis: 4_000, heartbeatIntervalMillis: 500 },
    },
  });

  const running = () => members.filter(({ service }) => service.pid);
  /** Once each running member follows it and may vote. */
  const primary = async () =>
    (await until('the set has a primary', async () => {
      const states = await Promise.all(running().map((member) => member.ask({ hello: 1 })));
      const index = states.findIndex(({ isWritablePrimary }) => isWritablePrimary);
      const followers = states.filter(({ secondary, hosts }) => secondary && hosts.length === 3);
      return followers.length === states.length - 1 && running()[index];
    })) as (typeof members)[number];
  await primary();
  const uri = `mongodb://${members.map(({ host }) => host).join()}/everturn?replicaSet=set`;
  return { members, primary, uri };
}

async function startMember(servers: Servers) {
  const port = await servers.port();
  const host = `127.0.0.1:${port}`;
  const args = [
    ...['--replSet=set', '--bind_ip=127.0.0.1', `--port=${port}`, '--nounixsocket', '--quiet'],
    ...[`--dbpath=${servers.folder(port)}`, '--wiredTigerCacheSizeGB=0.25', '--oplogSize=64'],
    '--setParameter=enableTestCommands=1',
  ];
  const service = await servers.start(MONGODB, args, () => mongodbAnswers(port));

  async function use<Result>(work: (client: mongoose.mongo.MongoClient) => Promise<Result>) {
    const client = new mongoose.mongo.MongoClient(`mongodb://${host}/?directConnection=true`);
    return work(client).finally(() => client.close());
  }
  const ask = (command: object) => use((client) => client.db('admin').command(command));
  return { host, service, use, ask };
}
