import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { packageFile } from '../../src/cli/package-files.js';
import { provideJars, provideJava } from '../../src/cli/services/maven-test-server.js';
import { untilGone } from '../setup/support/command.js';
import { Sandbox } from '../setup/support/sandbox.js';
import { TEST_SERVER } from './kit.js';

/** The last major version that runs on Node 20. */
const VITEST = 'vitest@4.1.12';
const ENV = { EVERTURN_TEST_SERVER: TEST_SERVER, NO_COLOR: '1' };

function installed(name: string): string {
  const { version } = JSON.parse(
    readFileSync(packageFile(`node_modules/${name}/package.json`), 'utf8'),
  );
  return `${name}@${version}`;
}

/** The manual's first sample, which is written for `node:test`. */
function sampleWith(imports: string): string {
  const manual = readFileSync(packageFile('docs/testing.md'), 'utf8');
  const [, sample = ''] = /```ts\n(.*?)```/s.exec(manual) ?? [];
  const ownImports = /^import .* from 'node:test';$/m;
  assert.match(sample, ownImports);
  return sample.replace(ownImports, imports);
}

describe('the test kit, installed in another folder', function () {
  this.timeout(600_000);
  let box: Sandbox;

  async function succeeds(program: string, ...args: string[]) {
    const command = box.run(program, args, ENV);
    assert.equal(await command.exited, 0, command.output);
    return command.stdout;
  }

  before(async () => {
    box = new Sandbox();
    box.write('package.json', '{ "name": "my-app", "private": true, "type": "module" }');
    const [{ filename }] = JSON.parse(
      await succeeds('npm', 'pack', '--json', '--ignore-scripts', packageFile('.')),
    );
    const packages = ['ai', 'zod', '@temporalio/testing', 'mocha', 'tsx'].map(installed);
    const flags = ['--prefer-offline', '--no-audit', '--no-fund'];
    await succeeds('npm', 'install', ...flags, `./${filename}`, VITEST, ...packages);
  });
  after(() => box.dispose());

  // No runner is told to exit, so each passes only if the kit leaves nothing open.
  it('passes three days under node:test', async () => {
    box.write('node.test.ts', sampleWith("import { after, before, it } from 'node:test';"));
    const flags = ['--import=tsx', '--test', '--test-reporter=tap'];
    assert.match(await succeeds(process.execPath, ...flags, 'node.test.ts'), /^# pass 1$/m);
  });

  it('passes three days under mocha', async () => {
    box.write('mocha.test.ts', sampleWith("import { after, before, it } from 'mocha';"));
    const flags = ['--import=tsx', '--timeout=120000'];
    assert.match(
      await succeeds('npx', '--no', '--', 'mocha', ...flags, 'mocha.test.ts'),
      /1 passing/,
    );
  });

  it('passes three days under vitest', async () => {
    const imports = "import { afterAll as after, beforeAll as before, it } from 'vitest';";
    box.write('vitest.test.ts', sampleWith(imports));
    const flags = ['--testTimeout=120000', '--hookTimeout=120000'];
    const output = await succeeds('npx', '--no', '--', 'vitest', 'run', ...flags, 'vitest.test.ts');
    assert.match(output, /Tests +1 passed/);
  });

  it("leaves no server behind when the tests' process is killed", async () => {
    box.write(
      'killed.js',
      `import { defineAgent } from 'everturn';
       import { startTestKit } from 'everturn/testing';
       await startTestKit({ agents: defineAgent({ id: 'idle', model: 'nobody/nothing' }) });
       console.log('started');`,
    );
    // A killed kit cannot remove its folder, so that goes into the one which this test removes.
    const command = box.run(process.execPath, ['killed.js'], { ...ENV, TMPDIR: box.dir });
    await command.waitFor(/started/);
    const servers = command.descendants();
    assert.ok(servers.length >= 3);
    process.kill(command.pid, 'SIGKILL');
    await untilGone(servers);
  });

  it("takes the path of a folder with the server's jars, or of its program", async () => {
    const context = { env: process.env, report() {} };
    const [java, jars] = [await provideJava(context), await provideJars(context)];
    const launch = `exec '${java}' -cp '${jars}/*' io.temporal.testserver.TestServer "$@"`;
    const program = box.write('server', `#!/bin/sh\n${launch}\n`, 0o755);
    box.write(
      'paths.js',
      `import { defineAgent } from 'everturn';
       import { mockModel, startTestKit } from 'everturn/testing';
       const agents = defineAgent({ id: 'echo', model: mockModel('One.', 'Two.') });
       for (const testServer of process.argv.slice(2)) {
         const kit = await startTestKit({ agents, testServer });
         console.log((await kit.chat().send('Hi')).text);
         await kit.stop();
       }`,
    );
    assert.match(await succeeds(process.execPath, 'paths.js', jars, program), /^One\.$.*^Two\.$/ms);
  });

  it('says what to give when there is no server at the path', async () => {
    box.write(
      'no-server.js',
      `import { defineAgent } from 'everturn';
       import { startTestKit } from 'everturn/testing';
       const agents = defineAgent({ id: 'idle', model: 'nobody/nothing' });
       await startTestKit({ agents, testServer: 'missing' }).catch(({ message }) => console.log(message));`,
    );
    const output = await succeeds(process.execPath, 'no-server.js');
    assert.match(output, /There is no test server at .*missing\. Give "download", "maven", or/);
  });
});
