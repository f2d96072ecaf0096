// The skills that an entry may use.
import { isListed } from '../../plugins/name-lists.js';
import type { SkillSettings } from '../../sdk/plugins.js';
import type { LocalEntry } from './schema.js';

/** Each with its name in Tirea, which a list of tools may give too. */
export const SKILL_TOOLS = {
  load_skill: 'skill',
  read_skill_file: 'load_skill_resource',
  run_skill_script: 'skill_script',
};
type SkillTool = keyof typeof SKILL_TOOLS;

export function namesSkillTool(list: string[] | undefined, name: SkillTool): boolean {
  return list !== undefined && (isListed(list, name) || list.includes(SKILL_TOOLS[name]));
}

export function skillsOf(entry: LocalEntry, folders: string[]): SkillSettings | undefined {
  const { allowed_skills: allow, excluded_skills: exclude } = entry;
  if (folders.length === 0 || allow?.length === 0 || !mayUse(entry, 'load_skill')) return undefined;
  return {
    folders,
    allow,
    exclude,
    readFiles: mayUse(entry, 'read_skill_file'),
    runScripts: mayUse(entry, 'run_skill_script'),
  };
}

function mayUse(
  { allowed_skills, allowed_tools, excluded_tools }: LocalEntry,
  name: SkillTool,
): boolean {
  const isAllowed = allowed_skills || !allowed_tools || namesSkillTool(allowed_tools, name);
  return Boolean(isAllowed) && !namesSkillTool(excluded_tools, name);
}
