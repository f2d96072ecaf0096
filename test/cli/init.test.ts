import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { packageFile } from '../../src/cli/package-files.js';
import { useUser } from './user.js';

const STARTER_PACKAGES = ['ai', 'zod', 'tsx', '@ai-sdk', '@types'];

describe('everturn init', () => {
  const user = useUser();
  const read = (name: string) => readFileSync(user().path(name), 'utf8');

  async function shell(line: string) {
    const command = user().run('sh', ['-c', line], { EVERTURN_TEST_SERVER });
    assert.equal(await command.exited, 0, command.output);
    return command.stdout;
  }
  const { EVERTURN_TEST_SERVER = 'maven' } = process.env;

  it('writes a project that compiles, and can be run again', async () => {
    const { written } = await user().json(['init']);
    assert.deepEqual(written.sort(), readdirSync(user().dir).sort());
    user().link(...STARTER_PACKAGES);
    const tsc = user().run(process.execPath, [packageFile('node_modules/typescript/bin/tsc')]);
    assert.equal(await tsc.exited, 0, tsc.output);
    assert.deepEqual((await user().json(['init'])).written, []);
  });

  it('adds an agent and a test that passes to a CommonJS project, and changes no file', async function () {
    this.timeout(600_000);
    const manifest = '{ "name": "shop", "scripts": { "test": "jest" } }';
    user().write('package.json', manifest);
    user().link(...STARTER_PACKAGES);
    const { written, next } = await user().json(['init', 'src/my agents']);
    assert.deepEqual(written, ['agents.mts', 'agents.model.mts', 'agents.test.mts']);
    assert.equal(read('package.json'), manifest);
    assert.equal(next.dev, "npx everturn dev --agents 'src/my agents/agents.mts'");
    assert.match(await shell(next.test), /pass 2\n/);
  });

  it("keeps a folder's own files", async () => {
    user().write('.gitignore', 'mine');
    symlinkSync('elsewhere.json', user().path('tsconfig.json'));
    assert.deepEqual((await user().json(['init'])).kept, ['tsconfig.json', '.gitignore']);
    assert.equal(read('.gitignore'), 'mine');
    assert.ok(!existsSync(user().path('elsewhere.json')));
  });

  for (const name of ['agents.ts', 'agents.json', 'agents.test.ts'])
    it(`writes nothing beside somebody's ${name}`, async () => {
      user().write(name, 'mine');
      await user().isRefused(['init'], new RegExp(`has its own ${name}, so nothing is written`));
      assert.deepEqual([readdirSync(user().dir), read(name)], [[name], 'mine']);
    });

  it('says why it cannot write, or cannot read package.json', async () => {
    user().write('file', '');
    await user().isRefused(['init', 'file'], /^Cannot write into .*file/);
    for (const text of ['{ "name": ', '[]', '{ "dependencies": "ai" }']) {
      user().write('package.json', text);
      await user().isRefused(['init'], /^Cannot read .*package\.json/);
    }
    assert.deepEqual(readdirSync(user().dir), ['file', 'package.json']);
  });

  it('reads a package.json as Windows saves it', async () => {
    const text = '\ufeff{\r\n"type": "module"\r\n}\r\n';
    for (const encoding of ['utf8', 'utf16le'] as const) {
      user().write(`${encoding}/package.json`, Buffer.from(text, encoding));
      assert.equal((await user().json(['init', encoding])).written[0], 'agents.ts');
    }
  });

  it("asks the project's package manager for what is missing, in versions that fit its ai", async () => {
    user().write('package.json', '{ "dependencies": { "ai": "^7.0.1", "zod": "^4" } }');
    user().write('pnpm-lock.yaml', '');
    user().link();
    const [first] = (await user().json(['init'])).next.install;
    assert.equal(first, 'pnpm add @ai-sdk/anthropic@4 @ai-sdk/openai@4');
  });

  it('warns of an ai that is too old, and leaves the upgrade to the user', async () => {
    user().write('package.json', '{ "dependencies": { "ai": "~5.0.1" } }');
    const { warnings, next } = await user().json(['init']);
    assert.match(warnings[0], /ai 6 or 7.* has ~5\.0\.1/);
    assert.doesNotMatch(next.install.join('\n'), / ai@/);
  });
});
