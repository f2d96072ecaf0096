import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { packageFile } from '../../src/cli/package-files.js';
import { askEcho, ECHO_AGENT, printedEndpoint } from './support/chat.js';
import { untilGone } from './support/command.js';
import { Sandbox } from './support/sandbox.js';

function versionOf(folder: string): string {
  return JSON.parse(readFileSync(packageFile(`${folder}/package.json`), 'utf8')).version;
}

describe('the packed package, installed in another folder', function () {
  this.timeout(600_000);
  let box: Sandbox;

  async function npm(...args: string[]): Promise<string> {
    const command = box.run('npm', args);
    assert.equal(await command.exited, 0, command.output);
    return command.stdout;
  }

  before(async () => {
    box = new Sandbox();
    // No "type": "module", as `npm init` leaves it.
    box.write('package.json', '{ "name": "my-app", "private": true }');
    box.write('agents.ts', ECHO_AGENT);
    const [{ filename }] = JSON.parse(
      await npm('pack', '--json', '--ignore-scripts', packageFile('.')),
    );
    const ai = `ai@${versionOf('node_modules/ai')}`;
    await npm('install', '--prefer-offline', '--no-audit', '--no-fund', `./${filename}`, ai);
  });
  after(() => box.dispose());

  it('tells its version', async () => {
    assert.equal((await npm('exec', '--no', '--', 'everturn', '--version')).trim(), versionOf('.'));
  });

  it('chats with a TypeScript agent, serves the page, and ends with the npx that ran it', async () => {
    const dev = box.run('npx', [
      '--no',
      '--',
      'everturn',
      'dev',
      '--agents',
      'agents.ts',
      '--port',
      '0',
    ]);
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

    const page = await (await fetch(`${endpoint.origin}/`)).text();
    assert.ok(!page.includes(endpoint.key));
    const [, source = ''] = /<script[^>]* src="([^"]+)"/.exec(page) ?? [];
    const response = await fetch(new URL(source, endpoint.origin));
    assert.match(response.headers.get('content-type') ?? '', /javascript/);
    await response.arrayBuffer();

    const started = dev.descendants();
    process.kill(dev.pid, 'SIGTERM');
    await untilGone(started);
  });
});
