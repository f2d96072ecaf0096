import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { errorText, SetupError } from '../../protocol/errors.js';
import type { SkillFolder, Skills, SkillSettings } from '../../sdk/plugins.js';
import { isAllowed, unmatched } from '../name-lists.js';
import { parseSkillFile, type SkillFile } from './skill-file.js';

const MAX_DEPTH = 3;

export interface Skill extends SkillFile {
  /** Free of links. */
  folder: string;
}

export function skillSettingsOf(given: Skills): SkillSettings {
  return typeof given === 'object' && 'folders' in given ? given : { folders: [given].flat() };
}

/** In the order of their names. Throws with every mistake that it finds. */
export async function findSkills(given: Skills): Promise<{ skills: Skill[]; warnings: string[] }> {
  const settings = skillSettingsOf(given);
  const found = new Map<string, Skill>();
  const [faults, warnings, seen]: [string[], string[], string[]] = [[], [], []];
  for (const root of settings.folders.map(pathOf)) {
    const files = await skillFilesIn(root).catch((error: unknown) => {
      throw new SetupError(`The skills in ${root} cannot be read: ${errorText(error)}`);
    });
    if (files.length === 0) warnings.push(`${root} holds no SKILL.md`);
    for (const { folder, file } of files) {
      const [path, folderName] = [join(folder, file), basename(folder)];
      let skill: Skill;
      try {
        skill = {
          ...parseSkillFile(await readFile(path), path, folderName),
          folder: await realpath(folder),
        };
      } catch (error) {
        // A skill that someone else has broken can be excluded by its folder's name.
        seen.push(folderName);
        if (isAllowed(settings, folderName)) faults.push(errorText(error));
        continue;
      }
      seen.push(skill.name);
      if (!isAllowed(settings, skill.name)) continue;
      const other = found.get(skill.name)?.folder ?? skill.folder;
      if (other !== skill.folder)
        faults.push(`${path}: name: "${skill.name}" is taken by ${other}`);
      found.set(skill.name, skill);
    }
  }
  if (faults.length > 0) throw new SetupError(faults.join('\n'));
  const skills = [...found.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  for (const list of ['allow', 'exclude'] as const)
    for (const name of unmatched(settings[list], seen))
      warnings.push(`skills.${list}: there is no skill "${name}"`);
  return { skills, warnings: [...warnings, ...skills.flatMap((skill) => skill.warnings)] };
}

function pathOf(folder: SkillFolder): string {
  return typeof folder === 'string' ? resolve(folder) : resolve(fileURLToPath(folder));
}

async function skillFilesIn(
  folder: string,
  depth = 0,
): Promise<{ folder: string; file: string }[]> {
  const names = (await readdir(folder)).sort();
  // Windows and macOS do not tell the spellings apart, so both are in use.
  const file = names.find((name) => name.toLowerCase() === 'skill.md');
  if (file) return [{ folder, file }];
  const found = [];
  for (const name of depth < MAX_DEPTH ? names : []) {
    if (name.startsWith('.') || name === 'node_modules') continue;
    const entry = await stat(join(folder, name)).catch(() => undefined);
    if (entry?.isDirectory()) found.push(...(await skillFilesIn(join(folder, name), depth + 1)));
  }
  return found;
}
