import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { openSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { parseSkillFile } from '../../src/plugins/skills/skill-file.js';
import { commandOf } from '../../src/sdk/sandbox-tools.js';
import { ask, obey, use } from '../sandbox/kit.js';
import { run, usePlugins, usePluginStack } from './kit.js';

const CLEAN = '---\nname: café\ndescription: Brews a café.\n---\n\n# Steps\n\n---\n\nGrind.\n';
const named = (name: string) => `---\nname: ${name}\ndescription: About ${name}.\n---\nDo it.`;
const parse = (content: string | Buffer) =>
  parseSkillFile(Buffer.from(content), 'SKILL.md', 'folder');
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('a SKILL.md', () => {
  it('reads the same however it was saved or typed', () => {
    const variants = [
      CLEAN,
      `\ufeff${CLEAN}`,
      ...['\r\n', '\r'].map((end) => CLEAN.replaceAll('\n', end)),
      utf16(`\ufeff${CLEAN.replaceAll('\n', '\r\n')}`),
      utf16(`\ufeff${CLEAN}`).swap16(),
      utf16(CLEAN),
      CLEAN.replaceAll(': ', ':\u00a0'),
      Buffer.from(CLEAN, 'latin1'),
      `\n${CLEAN.replace('---', '--- \n# A comment')}`,
      ...['"Brews a café."', "'Brews a café.'", '>\n  Brews a\n  café.', 'Brews\n  a café.'].map(
        (value) => CLEAN.replace('Brews a café.', value),
      ),
    ];
    for (const variant of variants) {
      assert.deepEqual(parse(variant), {
        name: 'café',
        description: 'Brews a café.',
        body: '# Steps\n\n---\n\nGrind.',
        warnings: [],
      });
    }
    const prose = "Use when: it's order #4";
    const { name, description, warnings } = parse(
      `---\ndescription: ${prose}\nallowed-tools: Read\n---`,
    );
    assert.deepEqual(
      [name, description, warnings],
      ['folder', prose, ['SKILL.md:3: allowed-tools: Everturn does not act on this field']],
    );
    assert.equal(parse(`---\ndescription:\n  ${prose}\n---`).description, prose);
  });

  it('names the line and field of a mistake', () => {
    const cases = [
      ['# Only a title', /^SKILL.md:1: must begin with a line "---"/],
      ['', /^SKILL.md:1: must begin/],
      ['\n---\nname: a\n', /^SKILL.md:2: this "---" has no second/],
      ['---\nname: a\n---', /^SKILL.md:1: description: is required/],
      ['---\r\nname: a\r\ndescription:\r\n---', /^SKILL.md:3: description: is required/],
      ['---\ndescription: b\nname: a/b\n---', /^SKILL.md:3: name: must be 1 to 64/],
      ['---\nname: a\ndescription: [b]\n---', /^SKILL.md:3: description: must be text/],
      ['---\nname: a\ndescription: "b\n---', /^SKILL.md:3: description: Missing closing/],
      ['---\nname: a\ndescription: b\nname: c\n---', /^SKILL.md:4: name: Map keys must be unique/],
      ['---\nname:a\ndescription: b\n---', /^SKILL.md:2: .*a space after the colon/],
      ['---\nname: a\ndescription:b\n---', /^SKILL.md:3: .*a space after the colon/],
      ['---\nname=a\n---', /^SKILL.md:2: a field must have the form/],
    ] as const;
    for (const [content, message] of cases) assert.throws(() => parse(content), { message });
  });
});

describe('a folder of skills', () => {
  const kit = usePlugins();

  it('is searched and filtered, and refused with all its mistakes', async () => {
    const folder = kit.folderWith({
      'one/SKILL.md': named('one'),
      'office/two/skill.md': named('two'),
      'copy/SKILL.md': named('one'),
      'broken/SKILL.md': 'Nothing',
    });
    await assert.rejects(
      kit.equip({ skills: folder }),
      /broken.SKILL.md:1: must begin.*\n.*name: "one" is taken by .*copy/,
    );
    await assert.rejects(
      kit.equip({ skills: join(folder, 'none') }),
      /none cannot be read: ENOENT/,
    );
    const tools = await kit.toolsOf({
      skills: { folders: [folder], exclude: ['o*', 'broken', 'tow'] },
    });
    assert.deepEqual(tools.load_skill!.inputSchema.shape.skill.options, ['two']);
    assert.deepEqual(
      kit.logs.map(({ msg }) => msg),
      ['skills.exclude: there is no skill "tow"'],
    );
    assert.deepEqual(await kit.toolsOf({ skills: { folders: [folder], allow: [] } }), {});
  });

  it('lets the model read only what is inside a skill', async () => {
    const folder = kit.folderWith({
      'a/SKILL.md': named('a'),
      'a/docs/notes.md': utf16('\ufeffé\r\ntwo\r\n'),
      'a/logo.png': Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex'),
      'a/.env': 'private',
      'a-other/secret': 'private',
    });
    const links = {
      out: '../a-other/secret',
      outs: '../a-other',
      in: 'docs/notes.md',
      'docs/up': '..',
      'docs/self': '.',
      dead: 'none',
    };
    for (const [path, target] of Object.entries(links))
      symlinkSync(target, join(folder, 'a', path));
    symlinkSync('a', join(folder, 'linked'));
    const tools = await kit.toolsOf({ skills: join(folder, 'linked') });
    const read = (path: string, more = {}) =>
      run(tools.read_skill_file, { skill: 'a', path, ...more });
    assert.match(
      await run(tools.load_skill, { skill: 'a' }),
      /^Do it.\n\n.*cannot run.*\nin\nlogo.png\ndocs\/notes.md$/,
    );
    for (const path of ['in', './docs/notes.md', 'docs\\notes.md'])
      assert.equal(await read(path), 'é\ntwo\n');
    assert.equal(await read('in', { offset: 2 }), 'two\n');
    assert.equal(await read('logo.png'), '[This is a binary file of 16 bytes.]');
    for (const path of [
      '../a-other/secret',
      'docs/../../a-other/secret',
      join(folder, 'a-other/secret'),
    ])
      await assert.rejects(read(path), /is outside the skill's folder/);
    for (const path of ['out', 'outs/secret', '.env', 'docs', 'dead'])
      await assert.rejects(read(path), /has no file/);
  });

  it('has scripts that start whatever their line ends, with arguments as they were given', async () => {
    const script = 'printf "[%s]" "$@"\r\n"${0%/*}/helper"\r\n';
    const folder = kit.folderWith({
      'SKILL.md': named('a'),
      "it's $(here).sh": script,
      'marked.sh': `\ufeff${script}`,
      'wide.sh': utf16(`\ufeff${script}`),
      helper: '#!/bin/sh\r\nprintf helped\r\n',
    });
    const { run_skill_script: tool } = await kit.toolsOf({ skills: folder, sandbox: {} });
    const env = { PATH: process.env.PATH, TMPDIR: kit.folderWith({}) };
    for (const path of ["it's $(here).sh", 'marked.sh', 'wide.sh']) {
      const { command, stdin } = await commandOf(tool!, {
        skill: 'a',
        path,
        args: ["'; $HOME", ''],
      });
      // A file, as in a sandbox: once the skill is unpacked, the command leaves its input unread.
      const input = openSync(join(kit.folderWith({ stdin }), 'stdin'), 'r');
      assert.equal(
        execFileSync('bash', ['--norc', '-c', command], { stdio: [input], env, encoding: 'utf8' }),
        "['; $HOME][]helped",
      );
    }
  });
});

describe("an agent's skills", () => {
  const stack = usePluginStack();
  beforeEach(() => obey(stack));

  it('take a line each in the prompt, and the rest is loaded on demand', async () => {
    const [body, units] = await use(
      stack.chat('reader'),
      ['load_skill', { skill: 'tally' }],
      ['read_skill_file', { skill: 'tally', path: 'references/units.md' }],
    );
    const { system, toolNames, body: request } = stack.model.all[0]!;
    assert.match(
      system,
      /^Be kind.\n\n.*load_skill.*\n- greet: Greets a customer in the house style.\n- tally: Adds up the numbers in a file.$/,
    );
    assert.doesNotMatch(JSON.stringify(request), /Ahoy|sum.sh/);
    assert.deepEqual(toolNames, ['load_skill', 'read_skill_file']);
    assert.match(body, /^Run scripts\/sum.sh.*\nscripts\/sum.sh/s);
    assert.equal(units, 'All amounts are in cents.\n');
  });

  it('run their scripts in the sandbox, on its files', async () => {
    const chat = stack.chat('runner');
    await use(chat, ['write', { path: 'my amounts', content: '1\n20\n' }]);
    const script = (path: string): [string, object] => [
      'run_skill_script',
      { skill: 'tally', path, args: ['my amounts'] },
    ];
    const [one, two, outside, text] = await use(
      chat,
      script('scripts/sum.sh'),
      script('scripts/sum.sh'),
      script('../greet/SKILL.md'),
      script('references/units.md'),
    );
    for (const result of [one, two])
      assert.deepEqual(result, {
        exitCode: 0,
        stdout: '21. All amounts are in cents.\n',
        stderr: '',
      });
    assert.match(outside, /outside the skill's folder/);
    assert.match(text, /is no script/);
    assert.deepEqual(
      (await ask(stack, chat, 'GET /files')).body.data.map(({ name }) => name),
      ['my amounts'],
    );
  });
});
