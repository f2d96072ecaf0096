// Files are read and written by commands inside the sandbox. So a link that is swapped between a
// check and its use still leads to nothing of the host's.
import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { RequestError } from '../../protocol/errors.js';
import {
  MAX_FILE_BYTES,
  MAX_LISTED_FILES,
  WORKSPACE,
  type ArgumentsOf,
  type FileEntry,
  type FileList,
} from '../../protocol/sandbox.js';
import { DEFAULT_LIMITS } from '../../sdk/sandbox.js';
import type { Box, CommandPlan } from './box.js';
import { globExpression } from './glob.js';
import { openOutput, readOutput } from './output-file.js';
import { quote } from './script.js';

const FILE_TIME_MS = 60_000;
const ARCHIVE_TIME_MS = 30 * 60_000;
const MAX_MATCHES = 500;
/** tar stores a longer one, and then cannot extract it. */
const MAX_PATH_BYTES = 4_095;
const NOT_FOUND = 44;
const FILE_TYPES: Record<string, FileEntry['type']> = { f: 'file', d: 'directory', l: 'link' };

export function refusal(text: string): RequestError {
  return new RequestError('sandbox_refused', text);
}

/** Sets `path`, relative to the workspace and free of links. */
function locate(given: string): string {
  const path = given.replace(new RegExp(`^${WORKSPACE}(?=/|$)`), '.');
  return `fail() { printf '%s' ${quote(JSON.stringify(given))}" $1" >&2; exit "\${2:-1}"; }
path=$(realpath -m -- ${quote(path)} && echo .) || fail 'is no valid path.'
path=\${path%$'\\n.'}
case $path in "$PWD" | "$PWD"/*) path=.\${path#"$PWD"} ;; *) fail 'is outside the workspace.' ;; esac
`;
}

const MUST_EXIST = `[ -e "$path" ] || fail 'does not exist.' ${NOT_FOUND}\n`;
const MUST_BE_FOLDER = `${MUST_EXIST}[ -d "$path" ] || fail 'is not a folder.'\n`;
const MUST_BE_FILE = `[ ! -e "$path" ] || [ -f "$path" ] || fail 'is not a file.'\n`;

async function run<Result>(
  box: Box,
  { limits: own, ...plan }: Omit<CommandPlan, 'kind'>,
  use: (stdoutPath: string) => Result | Promise<Result>,
): Promise<Result> {
  const { memoryBytes, processes } = DEFAULT_LIMITS;
  const limits = { memoryBytes, processes, timeMs: FILE_TIME_MS, outputBytes: MAX_FILE_BYTES + 1 };
  const command = await box.start({ ...plan, kind: 'internal', limits: { ...limits, ...own } });
  await command.ended;
  try {
    if (command.info.exitCode === 0) return await use(command.place.outputs.stdout.path);
    const { exitCode, stderr, note } = command.result(1_000);
    throw new RequestError(
      exitCode === NOT_FOUND ? 'file_not_found' : 'sandbox_refused',
      note ?? stderr.trim().replace(/^\S+: line \d+: /gm, ''),
    );
  } finally {
    await box.forget(command);
  }
}

function outputOf(box: Box, command: string, stdin?: Uint8Array): Promise<Buffer> {
  return run(box, { command, stdin }, (path) => readOutput(path, 0, MAX_FILE_BYTES));
}

export function readFile(box: Box, path: string): Promise<Buffer> {
  const fits = `(( $(stat -c %s -- "$path") <= ${MAX_FILE_BYTES} )) || fail 'is larger than the limit of ${MAX_FILE_BYTES} bytes.'\n`;
  return outputOf(box, `${locate(path)}${MUST_EXIST}${MUST_BE_FILE}${fits}exec cat -- "$path"`);
}

export async function writeFile(box: Box, path: string, content: Uint8Array): Promise<void> {
  if (content.length > MAX_FILE_BYTES)
    throw refusal(`The content is larger than the limit of ${MAX_FILE_BYTES} bytes.`);
  if (!(await box.disk.takes(content.length)))
    throw refusal(`The file would pass the disk limit of ${box.options.limits.diskBytes} bytes.`);
  const write = 'mkdir -p -- "${path%/*}" && exec cat >"$path"';
  await outputOf(box, `${locate(path)}${MUST_BE_FILE}${write}`, content);
}

/** Returns how many places it has changed. It works on bytes, so the rest stays as it is. */
export async function editFile(box: Box, edit: ArgumentsOf<'edit'>): Promise<number> {
  const bytesOf = (text: string): string => Buffer.from(text).toString('latin1');
  const content = (await readFile(box, edit.path)).toString('latin1');
  // A model writes line ends as "\n", whatever the file has.
  const adapts = content.includes('\r\n') && !/(?<!\r)\n/.test(content);
  const [oldText, newText] = [edit.oldText, edit.newText].map((text) =>
    bytesOf(adapts ? text.replace(/\r?\n/g, '\r\n') : text),
  ) as [string, string];
  const pieces = content.split(oldText);
  const count = pieces.length - 1;
  if (count < 1) throw refusal('The file does not hold `oldText`. It must match exactly.');
  if (count > 1 && !edit.all)
    throw refusal(`The file holds \`oldText\` ${count} times. Give more of it, or set \`all\`.`);
  if (content.length + count * (newText.length - oldText.length) > MAX_FILE_BYTES)
    throw refusal(`The file would be larger than the limit of ${MAX_FILE_BYTES} bytes.`);
  await writeFile(box, edit.path, Buffer.from(pieces.join(newText), 'latin1'));
  return count;
}

export async function listFiles(box: Box, path: string): Promise<FileList> {
  const list = `find "$path" -mindepth 1 -maxdepth 1 -printf '%y %s %T@ %f\\0' | LC_ALL=C sort -z -t ' ' -k 4 | head -z -n ${MAX_LISTED_FILES + 1}`;
  const lines = (await outputOf(box, locate(path) + MUST_BE_FOLDER + list)).toString().split('\0');
  const entries = lines.slice(0, -1).map((line): FileEntry => {
    const [type = '', bytes, seconds, ...name] = line.split(' ');
    const modifiedAt = new Date(Math.min(Math.max(Number(seconds), 0), 1e11) * 1000).toISOString();
    return {
      name: name.join(' '),
      type: FILE_TYPES[type] ?? 'other',
      bytes: Number(bytes),
      modifiedAt,
    };
  });
  return { data: entries.slice(0, MAX_LISTED_FILES), truncated: entries.length > MAX_LISTED_FILES };
}

/** Prints the files below `path` that fit, relative to the workspace and ended by NUL. */
function matching(glob: string): string {
  return `(cd "$path" && find . -name .git -prune -o -type f -printf '%P\\0') | grep -zP -- ${quote(globExpression(glob))} |
    LC_ALL=C sort -z | while IFS= read -rd '' name; do name=$path/$name; printf '%s\\0' "\${name#./}"; done`;
}

export async function globFiles(box: Box, { pattern, path }: ArgumentsOf<'glob'>): Promise<string> {
  const glob = pattern.replace(new RegExp(`^${WORKSPACE}/`), '');
  if (/^\/|(^|\/)\.\.(\/|$)/.test(glob)) throw refusal('The pattern leads outside the workspace.');
  const list = `${matching(glob)} | head -z -n ${MAX_MATCHES + 1} | tr '\\0' '\\n'`;
  return linesOf(await outputOf(box, locate(path) + MUST_BE_FOLDER + list), 'No file matches.');
}

export async function grepFiles(box: Box, given: ArgumentsOf<'grep'>): Promise<string> {
  const { pattern, path, glob = '*', ignoreCase } = given;
  // In a UTF-8 locale, `-I` would also skip the lines of text in another encoding.
  const textFiles = `LC_ALL=C xargs -0r grep -lIsZ -e '' --`;
  const grep = `grep -nHasP${ignoreCase ? 'i' : ''} -e ${quote(pattern)} --`;
  const search = `${grep} /dev/null; (( $? < 2 )) || exit
if [ -d "$path" ]; then ${matching(glob.includes('/') ? glob : `**/${glob}`)}
elif [ -f "$path" ]; then printf '%s\\0' "\${path#./}"; fi |
  ${textFiles} | xargs -0r ${grep} 2>/dev/null | head -n ${MAX_MATCHES + 1} | cut -c 1-400`;
  return linesOf(await outputOf(box, locate(path) + MUST_EXIST + search), 'Nothing matches.');
}

function linesOf(output: Buffer, ifNone: string): string {
  const lines = output.toString().split('\n').slice(0, -1);
  if (lines.length > MAX_MATCHES) lines[MAX_MATCHES] = '[There are more. Narrow the search.]';
  return lines.slice(0, MAX_MATCHES + 1).join('\n') || ifNone;
}

/** Gives `use` the workspace as a gzipped tar archive. */
export function archive(
  box: Box,
  use: (content: AsyncIterable<Uint8Array>) => Promise<void>,
): Promise<void> {
  // tar's status is 1 when a file changes while it is read.
  const command = `find . \\( -type d ! -perm -u=rx -o -type f ! -perm -u=r \\) -exec chmod u+rX {} \\;
if find . -print0 | LC_ALL=C grep -qzP '(?s)^.{${MAX_PATH_BYTES}}.'; then
  echo 'A path in the workspace is too long for a snapshot.' >&2; exit 1
fi
tar --create --sparse --format=posix . | gzip -1
(( PIPESTATUS[0] < 2 && PIPESTATUS[1] == 0 ))`;
  const outputBytes = box.options.limits.diskBytes * 2 + MAX_FILE_BYTES;
  return run(box, { command, limits: { timeMs: ARCHIVE_TIME_MS, outputBytes } }, async (path) => {
    const content = createReadStream(path, { fd: openOutput(path)!.fd });
    await use(content).finally(() => content.destroy());
  });
}

export async function unpack(box: Box, content: AsyncIterable<Uint8Array>): Promise<void> {
  const file = join(box.options.folder, `${randomUUID()}.tgz`);
  try {
    await pipeline(content, createWriteStream(file));
    const command =
      'exec tar --extract --gzip --preserve-permissions --no-same-owner --no-overwrite-dir';
    await run(box, { command, stdin: { file }, limits: { timeMs: ARCHIVE_TIME_MS } }, () => {});
    await box.disk.measure();
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    throw new RequestError(error.code, `The sandbox's snapshot was not restored. ${error.message}`);
  } finally {
    await rm(file, { force: true });
  }
}
