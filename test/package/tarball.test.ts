import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { packageFile } from '../../src/cli/package-files.js';
import { askEcho, printedEndpoint } from '../setup/support/chat.js';
import { untilGone } from '../setup/support/command.js';
import { Sandbox } from '../setup/support/sandbox.js';
import { sharedServices } from '../support/services.js';
import { bundle } from '../support/web-app.js';
import { assertServesDashboard, installInto, runDev, succeed, versionOf } from './app.js';

const { exports } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'));
const ENTRIES = Object.keys(exports)
  .filter((path) => path !== './package.json')
  .map((path) => `everturn${path.slice(1)}`);
const tool = (name: string) => packageFile(`node_modules/.bin/${name}`);

/** A CommonJS app, as most that have an Express server are. */
const EMBEDDING_APP = `
const { createApi, startWorker } = require('everturn/server');
const { Everturn } = require('everturn/client');
const agent = require('jiti').createJiti(__filename)('./agents.ts').default;
process.on('unhandledRejection', (error) => console.error(error.message));

const api = createApi({ authenticate: () => ({ id: 'ada', access: () => true, agents: ['echo'] }) });
const worker = startWorker({ agents: [agent] });
const server = require('express')().use('/ai', api.router).listen(0, '127.0.0.1', async () => {
  await Promise.all([api.ready, worker.ready]);
  const baseUrl = 'http://127.0.0.1:' + server.address().port + '/ai';
  const chat = new Everturn({ baseUrl, credentials: 'include' }).chat({ agent: 'echo', chatId: 'a' });
  console.log(await (await chat.send('inside')).text(), 'at', baseUrl);
});
process.once('SIGTERM', () => worker.close().then(api.close).then(() => server.close()));`;

describe('the tarball, installed in another folder', function () {
  this.timeout(600_000);
  let box: Sandbox;
  let tarball: string;
  let files: string[];

  before(async () => {
    box = new Sandbox();
    const [packed] = JSON.parse(
      await succeed(box, 'npm', 'pack', '--json', '--ignore-scripts', packageFile('.')),
    );
    tarball = box.path(packed.filename);
    files = packed.files.map(({ path }) => path);
    await installInto(box, tarball, 'react', '@types/react', '@types/node');
  });
  after(() => box.dispose());

  it('holds no sources, tests or local data', () => {
    const stray = /^(src|test|scripts|examples)\/|(^|\/)(\.env|\.everturn|node_modules)(\/|$)/;
    assert.deepEqual(
      files.filter((file) => stray.test(file)),
      [],
    );
    assert.ok(files.includes('LICENSE'));
  });

  it('passes publint', () => succeed(box, tool('publint'), 'run', tarball, '--strict'));

  // The package is ESM only, and every Node that it supports can require() that.
  it('passes @arethetypeswrong/cli', () =>
    succeed(box, tool('attw'), tarball, '--ignore-rules', 'cjs-resolves-to-esm'));

  it('loads every entry point without the optional peers', () => {
    const imports = ENTRIES.map((entry) => `import '${entry}';`).join('');
    return succeed(box, process.execPath, '--input-type=module', '--eval', imports);
  });

  it('has types that need no optional peer, but for that of the test kit', async () => {
    box.write('all.mts', ENTRIES.map((entry, n) => `export * as e${n} from '${entry}';`).join(''));
    const flags = ['--strict', '--noEmit', '--module', 'nodenext', '--types', 'node'];
    const tsc = box.run(tool('tsc'), [...flags, 'all.mts']);
    await tsc.exited;
    // Faults within other packages' declarations are theirs.
    const faults = tsc.output
      .split('\n')
      .filter((line) => /^(?!node_modules\/(?!everturn\/))\S/.test(line))
      .filter((line) => !/dist\/testing\/.*module '@temporalio\/testing'/.test(line));
    assert.deepEqual(faults, []);
  });

  for (const entry of ['everturn', 'everturn/client', 'everturn/react'])
    it(`bundles ${entry} for a browser with no server code`, async () => {
      const { modules, warnings } = await bundle(
        box.write('page.mjs', `export * from '${entry}';`),
      );
      const own = modules.flatMap((id) => /node_modules\/everturn\/(.*)/.exec(id)?.[1] ?? []);
      const packages = modules.flatMap(
        (id) => /.*node_modules\/((@[^/]+\/)?[^/]+)/.exec(id)?.[1] ?? [],
      );
      const portable =
        /^(everturn|ai|@ai-sdk\/.*|@vercel\/oidc|@opentelemetry\/api|zod|react|eventsource-parser)$/;
      assert.ok(own.length > 5);
      assert.deepEqual(
        [
          ...own.filter((file) => !/^dist\/(sdk|protocol)\//.test(file)),
          ...new Set(packages.filter((name) => !portable.test(name))),
          ...modules.filter((id) => /node:|browser-external/.test(id)),
          ...warnings.filter((warning) => !warning.includes('use client')),
        ],
        [],
      );
    });

  it('tells its version', async () => {
    const printed = await succeed(box, 'npm', 'exec', '--no', '--', 'everturn', '--version');
    assert.equal(printed.trim(), versionOf('.'));
  });

  it('chats with a TypeScript agent, serves the page, and ends with the npx that ran it', async () => {
    const dev = runDev(box);
    const endpoint = await printedEndpoint(dev);
    assert.equal(await askEcho(endpoint, 'hello'), 'You said: hello');

    const script = box.run(process.execPath, [
      '--input-type=module',
      '--eval',
      `import { Everturn } from 'everturn/client';
       const everturn = new Everturn({ baseUrl: process.argv[1], secretKey: process.argv[2] });
       const [{ id: agent }] = await everturn.agents();
       console.log(await (await everturn.chat({ agent }).send('again')).text());`,
      endpoint.origin,
      endpoint.key,
    ]);
    assert.deepEqual([await script.exited, script.output.trim()], [0, 'You said: again']);
    await assertServesDashboard(endpoint.origin, endpoint.key);

    const started = dev.descendants();
    process.kill(dev.pid, 'SIGTERM');
    await untilGone(started);
  });

  it("chats inside an app's own server", async () => {
    const { temporalAddress, mongodbUri, redisUrl } = await sharedServices();
    const key = 'a-secret-key-only-for-the-tests';
    const app = box.run(process.execPath, [box.write('server.js', EMBEDDING_APP)], {
      TEMPORAL_ADDRESS: temporalAddress,
      MONGODB_URI: new URL('tarball', mongodbUri).href,
      REDIS_URL: redisUrl,
      EVERTURN_TASK_QUEUE: 'tarball',
      EVERTURN_SECRET_KEY: key,
    });
    const [, url] = await app.waitFor(/^You said: inside at (\S+)\n/m);
    await assertServesDashboard(url, key);
    process.kill(app.pid, 'SIGTERM');
    assert.equal(await app.exited, 0, app.output);
  });
});
