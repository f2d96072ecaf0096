import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { packageFile } from '../../src/cli/package-files.js';
import { toolsOf, transcriptOf } from '../support/chat.js';
import { echo } from '../support/prompts.js';
import { call, newSession, SESSIONS } from '../support/sessions.js';
import { assertAnswered, deliver, useInstallation } from './support/chats.js';
import { ROOT_PASSWORD, startProtectedMongodb } from './support/protected-mongodb.js';
import { provide, useServers } from './support/servers.js';

const TOOLS = { title: "MongoDB's tools", program: 'mongodump', condaPackage: 'mongo-tools' };

describe('a backup of MongoDB alone, taken while chats run', () => {
  const env: NodeJS.ProcessEnv = { EVERTURN_SANDBOX_HOST_TIMEOUT_MS: '10000' };
  let old: { port: number; uri: string }, empty: typeof old;
  let folder: string, tools: string;
  useServers(async (servers) => {
    tools = dirname(await provide(TOOLS));
    [old, empty] = await Promise.all([
      startProtectedMongodb(servers),
      startProtectedMongodb(servers),
    ]);
    folder = servers.folder('restored');
    env.MONGODB_URI = old.uri;
  });
  const stack = useInstallation(env);

  function runScript(name: string, port: number, redirection: '<' | '>') {
    const script = packageFile(`docker/production/mongodb/${name}`);
    const line = `sh "$0" --host 127.0.0.1 --port ${port} ${redirection} "$1"`;
    return promisify(execFile)('sh', ['-c', line, script, join(folder, 'archive.gz')], {
      env: {
        PATH: tools + delimiter + process.env.PATH,
        MONGO_INITDB_ROOT_PASSWORD: ROOT_PASSWORD,
      },
    });
  }

  async function moveToEmptyServices() {
    await Promise.all([stack.api.kill(), stack.worker.kill()]);
    await runScript('restore.sh', empty.port, '<');
    const namespace = `restored-${randomUUID()}`;
    await stack.temporal.workflowService.registerNamespace({
      namespace,
      workflowExecutionRetentionPeriod: { seconds: 86_400 as never },
    });
    const moved = {
      MONGODB_URI: empty.uri,
      TEMPORAL_NAMESPACE: namespace,
      REDIS_URL: `${stack.services.redisUrl}?keyPrefix=${namespace}:`,
      EVERTURN_SANDBOX_DIR: join(folder, 'sandboxes'),
    };
    const port = Number(new URL(stack.url).port);
    [stack.api] = await Promise.all([
      stack.startApi({ port, env: moved }),
      stack.startWorker(moved),
    ]);
  }

  it('brings back histories, large messages and sandboxes, and unfinished turns go on', async () => {
    const sandbox = `${(await newSession(stack, { taskIdentifier: 'box' })).path}/sandbox`;
    await call(stack, `POST ${sandbox}/exec`, { command: 'echo kept > note' });
    // A worker that is told to stop takes snapshots.
    await stack.worker.kill('SIGTERM');
    await stack.startWorker();

    const [ordering, writing, idle, later] = [1, 2, 3, 4].map(() => stack.chat());
    const done = [ordering!.say('Order')];
    (await stack.model.next()).toolCall('order', {}).finish();
    const tool = await stack.tools.next();
    done.push(writing!.say('Write'));
    const step = (await stack.model.next()).text('Half');
    await deliver(stack, writing!, 'Waiting');
    stack.model.answer(echo);
    const large = 'large '.repeat(60_000).trim();
    await idle!.say(large);

    await runScript('backup.sh', old.port, '>');
    tool.return('ordered');
    step.finish();
    await Promise.all([...done, idle!.say('lost'), later!.say('lost')]);
    await moveToEmptyServices();

    await assertAnswered(writing!, ['Write', 'Waiting']);
    assert.match(toolsOf((await ordering!.settled())[1])[0]!.errorText!, /outcome is unknown/);
    assert.equal(stack.tools.all.length, 1);
    const tab = await idle!.reload();
    await tab.resumed;
    await tab.say('after');
    assert.equal(transcriptOf(tab.messages).at(-1), 'assistant: re after');
    await assertAnswered(tab, [large, 'after']);
    assert.equal((await call(stack, `GET ${SESSIONS}/${later!.id}`)).status, 404);
    const { body } = await call(stack, `POST ${sandbox}/exec`, { command: 'cat note' });
    assert.equal(body.stdout, 'kept\n');
  });
});
