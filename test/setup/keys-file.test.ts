import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readKeysFile } from '../../src/cli/keys.js';
import { readApiSettings } from '../../src/cli/settings.js';

const [A, B] = ['a'.repeat(24), `${'b'.repeat(22)}#=`];
const CLEAN = `acme=${A}\nglobex=${B}\n`;

describe('a keys file', () => {
  const folder = mkdtempSync(join(tmpdir(), 'everturn-keys-'));
  after(() => rmSync(folder, { recursive: true }));
  const read = (content: string | Buffer) => {
    writeFileSync(join(folder, 'keys'), content);
    return readKeysFile(join(folder, 'keys'));
  };

  it('reads the same however it is typed or saved', () => {
    const forms = [
      CLEAN,
      `\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`,
      Buffer.from(`\uFEFF${CLEAN}`, 'utf16le'),
      `# Tenants\r\r  acme = "${A}"  # since May\n\tglobex\t=\t'${B}'`,
    ];
    for (const form of forms)
      assert.deepEqual(read(form), [
        { tenant: 'acme', key: A },
        { tenant: 'globex', key: B },
      ]);
  });

  it('is refused by the line of its fault, which is never quoted', () => {
    const faults = {
      [A]: /must read tenant=key/,
      'acme=short': /at least 24/,
      [`a:b=${A}`]: /a tenant must be/,
      [`other=${A}`]: /same key/,
    };
    for (const [line, cause] of Object.entries(faults))
      assert.throws(
        () => read(CLEAN + line),
        ({ message }) => /line 3/.test(message) && cause.test(message) && !message.includes(A),
      );
    assert.throws(() => read('# none\n'), /holds no key/);
    assert.throws(() => readKeysFile(join(folder, 'absent')), /cannot be read \(ENOENT\)/);
  });

  it('makes the secret key optional', () => {
    assert.equal(readApiSettings({ EVERTURN_KEYS_FILE: 'keys' }).secretKey, '');
  });
});
