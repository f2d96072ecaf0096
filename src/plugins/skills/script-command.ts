// The command that runs a skill's script. It brings the skill's files along, so it needs nothing
// from an earlier call, which may have run on a host that is gone.
import { createHash } from 'node:crypto';
import { posix } from 'node:path';
import type { ExecRequest } from '../../protocol/sandbox.js';
import { quote } from '../../sandbox/box/script.js';
import { FinalError } from '../../sdk/tool-errors.js';
import { bytesOf, fileAt, filesOf, MAX_SKILL_BYTES } from './files.js';
import type { Skill } from './find-skills.js';
import { textOf } from './skill-file.js';

const INTERPRETERS: Record<string, string | undefined> = {
  '.sh': 'bash',
  '.bash': 'bash',
  '.py': 'python3',
  '.js': 'node',
  '.mjs': 'node',
  '.cjs': 'node',
  '.rb': 'ruby',
  '.pl': 'perl',
};

const interpreterOf = (path: string): string | undefined =>
  INTERPRETERS[posix.extname(path).toLowerCase()];
const hasShebang = (bytes: Buffer): boolean => bytes.toString('latin1', 0, 2) === '#!';

export async function scriptCommand(
  skill: Skill,
  given: string,
  args: string[],
): Promise<ExecRequest> {
  const files = await filesOf(skill);
  const script = fileAt(skill, files, given);
  if (files.reduce((sum, { bytes }) => sum + bytes, 0) > MAX_SKILL_BYTES)
    throw new FinalError(
      `The skill "${skill.name}" is above the limit of ${MAX_SKILL_BYTES} bytes for a sandbox.`,
    );

  const folders = new Set(files.map(({ path }) => quote(`./${posix.dirname(path)}`)));
  const unpack = [`mkdir -p ${[...folders].join(' ')}`];
  let interpreter = '';
  for (const file of files) {
    const bytes = forLinux(file.path, await bytesOf(skill, file));
    const target = quote(`./${file.path}`);
    unpack.push(`base64 -d >${target} <<'.'\n${bytes.toString('base64')}\n.`);
    if (file.isExecutable || hasShebang(bytes)) unpack.push(`chmod +x ${target}`);
    if (file !== script || hasShebang(bytes)) continue;
    interpreter = interpreterOf(file.path) ?? '';
    if (!interpreter && !bytes.subarray(0, 4).equals(Buffer.from('\x7fELF')))
      throw new FinalError(
        `${JSON.stringify(given)} is no script: it has no "#!" line, and ends in none of ${Object.keys(INTERPRETERS).join(' ')}.`,
      );
  }

  const stdin = `${unpack.join('\n')}\n`;
  const version = createHash('sha256').update(stdin).digest('hex').slice(0, 12);
  // Outside the workspace, where it is in no snapshot or commit, and `write` cannot change it.
  const command = `# ${JSON.stringify(`${skill.name}/${script.path}`)}
export SKILL_DIR=\${TMPDIR:-/tmp}/skills/${quote(skill.name)}-${version}
if [ ! -d "$SKILL_DIR" ]; then
  mkdir -p "\${SKILL_DIR%/*}" && part=$(mktemp -d "$SKILL_DIR.XXXXXX") || exit
  (cd "$part" && bash -e) && mv -T "$part" "$SKILL_DIR" 2>/dev/null || rm -rf "$part"
  [ -d "$SKILL_DIR" ] || exit
fi
exec ${interpreter} "$SKILL_DIR"/${[script.path, ...args].map(quote).join(' ')} </dev/null`;
  return { command, stdin };
}

/** A byte-order mark or a CR in a script keeps it from starting. Other files stay as they are. */
function forLinux(path: string, bytes: Buffer): Buffer {
  const hasMark = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/.test(bytes.toString('latin1', 0, 3));
  const text = hasMark ? Buffer.from(textOf(bytes)) : bytes;
  if (text.includes(0) || !(interpreterOf(path) ?? hasShebang(text))) return bytes;
  return Buffer.from(text.toString('latin1').replaceAll('\r\n', '\n'), 'latin1');
}
