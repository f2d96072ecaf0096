// What belongs to a skill. A model's path is only ever looked up in this list, and never opened.
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { join, posix, sep } from 'node:path';
import { FinalError } from '../../sdk/tool-errors.js';
import type { Skill } from './find-skills.js';

const MAX_FILES = 5_000;
export const MAX_SKILL_BYTES = 16 * 1024 * 1024;

export interface SkillEntry {
  /** From the skill's folder, with `/`. */
  path: string;
  real: string;
  bytes: number;
  isExecutable: boolean;
}

/** Without hidden files such as `.env`, and without links that lead out of the folder. */
export async function filesOf({ name, folder }: Skill): Promise<SkillEntry[]> {
  const files: SkillEntry[] = [];
  async function walk(prefix: string, above: string[]): Promise<void> {
    const here = above.at(-1)!;
    for (const entry of (await readdir(here).catch(unreadable(name))).sort()) {
      if (entry.startsWith('.') || entry === '__pycache__') continue;
      const real = await realpath(join(here, entry)).catch(() => '');
      if (!real.startsWith(folder + sep) || above.includes(real)) continue;
      const about = await stat(real).catch(unreadable(name));
      const path = prefix + entry;
      if (about.isDirectory()) await walk(`${path}/`, [...above, real]);
      else if (about.isFile())
        files.push({ path, real, bytes: about.size, isExecutable: (about.mode & 0o100) > 0 });
      if (files.length > MAX_FILES)
        throw new FinalError(`The skill "${name}" has more than ${MAX_FILES} files.`);
    }
  }
  await walk('', [folder]);
  return files;
}

export function fileAt({ name }: Skill, files: SkillEntry[], given: string): SkillEntry {
  // A skill that was written on Windows names its files with backslashes.
  const wanted = posix.normalize(given.replaceAll('\\', '/')).normalize();
  const file = files.find(({ path }) => path.normalize() === wanted);
  if (file) return file;
  throw new FinalError(
    /^(\/|\.\.(\/|$))/.test(wanted)
      ? `${JSON.stringify(given)} is outside the skill's folder. Give a path from that folder.`
      : `The skill "${name}" has no file ${JSON.stringify(given)}. load_skill lists its files.`,
  );
}

export function bytesOf({ name }: Skill, { real }: SkillEntry): Promise<Buffer> {
  return readFile(real).catch(unreadable(name));
}

/** The error's own message would tell the model and the browser a path on the worker. */
function unreadable(name: string): (cause: NodeJS.ErrnoException) => never {
  return (cause) => {
    throw new FinalError(`A file of the skill "${name}" cannot be read: ${cause.code}.`, { cause });
  };
}
