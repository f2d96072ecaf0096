import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { packageFile } from '../../src/cli/package-files.js';
import { ERROR_STATUS } from '../../src/protocol/errors.js';

const PAGES = [
  'README.md',
  ...readdirSync(packageFile('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page: string) => readFileSync(packageFile(page), 'utf8');

/** What the samples take from the reader's own app. */
const APP = `
declare module '@/lib/auth' {
  export function currentUser(request: Request): Promise<{ id: string } | undefined>;
  export function ownsChat(userId: string, chatId: string): Promise<boolean>;
}
declare module '@/lib/agents' {
  export const support: {
    stateSchema: import('zod').ZodType<{ language: 'en' | 'de' }>;
    shareState: { language: 'write' };
    actionSchema: import('zod').ZodType<{ type: 'rate'; stars: number }>;
  };
}
declare module '@/lib/token' {
  export function token(chat: { chatId: string }): Promise<string>;
}`;

describe('the manual', () => {
  it('has samples that compile against the built package, as do the type tests', async function () {
    this.timeout(180_000);
    // Inside the package, so that "everturn" resolves through its own exports.
    mkdirSync(packageFile('.everturn'), { recursive: true });
    const folder = mkdtempSync(packageFile('.everturn/samples-'));
    const samples = PAGES.flatMap((page) =>
      [...read(page).matchAll(/```(tsx?)\n(.*?)```/gs)].map(([, extension, code], index) => ({
        name: `${page.replace(/\W/g, '-')}-${index}.${extension}`,
        code: code!,
      })),
    );
    assert.ok(samples.length >= 10);
    cpSync(packageFile('test/types'), join(folder, 'types'), { recursive: true });
    for (const { name, code } of [...samples, { name: 'app.d.ts', code: APP }])
      writeFileSync(join(folder, name), code);
    const compilerOptions = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      target: 'ES2023',
      module: 'NodeNext',
      jsx: 'react-jsx',
      types: ['node'],
    };
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
    const tsc = promisify(execFile)(process.execPath, [
      createRequire(import.meta.url).resolve('typescript/bin/tsc'),
      '-p',
      folder,
    ]);
    const faults = await tsc.then(
      () => '',
      (error) => error.stdout || error.message,
    );
    rmSync(folder, { recursive: true });
    assert.equal(faults, '');
  });

  it('links only to pages, headings and tests that exist, and names every error code', () => {
    const anchorsOf = (page: string) =>
      [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title!
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
    for (const page of PAGES) {
      for (const [link, file, anchor] of read(page).matchAll(
        /\]\((?!https?:)([^#)]*)#?([^)]*)\)/g,
      )) {
        const target = file ? join(dirname(page), file) : page;
        assert.ok(
          existsSync(packageFile(target)) && (!anchor || anchorsOf(target).includes(anchor)),
          `${page}: ${link}`,
        );
      }
    }
    for (const [, file] of read('docs/guarantees.md').matchAll(/`(\S+\.test\.ts)`/g))
      assert.ok(existsSync(packageFile(`test/${file}`)), file);
    assert.deepEqual(
      Object.keys(ERROR_STATUS).filter((code) => !read('docs/http-api.md').includes(`\`${code}\``)),
      [],
    );
  });
});
