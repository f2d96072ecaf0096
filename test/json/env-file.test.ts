import assert from 'node:assert/strict';
import { parse } from 'dotenv';
import { loadEnvFile } from '../../src/cli/env-file.js';
import { Sandbox } from '../setup/support/sandbox.js';

describe('a .env file as people type it', () => {
  let box: Sandbox;
  beforeEach(() => (box = new Sandbox()));
  afterEach(() => box.dispose());

  function read(content: string | Buffer) {
    const [env, warnings]: [NodeJS.ProcessEnv, string[]] = [{}, []];
    loadEnvFile(box.write('.env', content), env, (line) =>
      warnings.push(line.replace(`${box.dir}/`, '')),
    );
    return { env, warnings };
  }

  it('gives what dotenv gives, with no warning', () => {
    const text = [
      '# a comment',
      ' export  A = one two  # why',
      'B: "x#y\\n" # why',
      "C='first\nD=inside\n'",
      'E=',
      'F="say \\"hi\\""',
      "G=it's",
      "H=`it's`",
      'A=again',
    ].join('\r\n');
    assert.deepEqual(read(text), { env: parse(text), warnings: [] });
    assert.deepEqual(Object.keys(read(text).env), [...'ABCEFGH']);
  });

  it("takes the lines of Windows' shells, and what PowerShell has appended", () => {
    const bytes = Buffer.concat([
      Buffer.from('set A=1\r\n$env:B = "2"\r\n'),
      Buffer.from('C=3\r\n', 'utf16le'),
    ]);
    assert.deepEqual(read(bytes), { env: { A: '1', B: '2', C: '3' }, warnings: [] });
  });

  it('reads each line in its own encoding', () => {
    const bytes = Buffer.concat([Buffer.from('# é\n', 'latin1'), Buffer.from('A=pässwört')]);
    assert.deepEqual(read(bytes), { env: { A: 'pässwört' }, warnings: [] });
  });

  it('warns of a path with escapes, and of a variable that is not replaced', () => {
    const { warnings } = read('A="C:\\new"\nB=\'C:\\new\'\nC=http://h/${DB}');
    assert.match(warnings.join(), /^.env:1: A: .*line breaks.*,.env:3: C: .*not replaced[^:]*$/);
  });

  it('warns of a doubtful line by its number and name, and not by its value', () => {
    const { env, warnings } = read(
      'A="1\n2"\nB hunter2\nC=hunter2#more\nD=“hunter2”\nE="hunter2\nF=1',
    );
    assert.deepEqual(warnings, [
      '.env:3: the line is skipped, as it does not read NAME=value',
      '.env:4: C: the value ends at "#"; put quotes around it to keep the rest',
      '.env:5: D: the curly quotes are part of the value; use straight ones',
      '.env:6: E: the quote is not closed at the end, and is part of the value',
    ]);
    assert.equal(env.F, '1');
  });
});
