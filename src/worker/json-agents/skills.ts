// The skills that an entry may use.
import { tool, type ToolSet } from 'ai';
import { z } from 'zod';
import type { SkillSettings } from '../../sdk/plugins.js';
import { FinalError } from '../../sdk/tool-errors.js';
import { isListed } from './name-lists.js';
import type { LocalEntry } from './schema.js';

/** Each with its name in Tirea, which a list of tools may give too. */
export const SKILL_TOOLS = {
  load_skill: 'skill',
  read_skill_file: 'load_skill_resource',
  run_skill_script: 'skill_script',
};
type SkillTool = keyof typeof SKILL_TOOLS;

export function namesSkillTool(list: string[] | undefined, name: SkillTool): boolean {
  return list !== undefined && (isListed(name, list) || list.includes(SKILL_TOOLS[name]));
}

export function skillsOf(entry: LocalEntry, folders: string[]): SkillSettings | undefined {
  const { allowed_skills: allow, excluded_skills: exclude } = entry;
  if (folders.length === 0 || allow?.length === 0 || !mayUse(entry, 'load_skill')) return undefined;
  return { folders, allow, exclude };
}

/** Skills bring their tools unless the agent has its own of that name, so these shut them out. */
export function barredSkillTools(entry: LocalEntry, hasSandbox: boolean): ToolSet {
  const names: SkillTool[] = hasSandbox
    ? ['read_skill_file', 'run_skill_script']
    : ['read_skill_file'];
  const barred = tool({
    description: 'This agent may not use this tool.',
    inputSchema: z.object({}),
    execute: (): string => {
      throw new FinalError('This agent may not use this tool.');
    },
  });
  return Object.fromEntries(
    names.filter((name) => !mayUse(entry, name)).map((name) => [name, barred]),
  );
}

function mayUse(
  { allowed_skills, allowed_tools, excluded_tools }: LocalEntry,
  name: SkillTool,
): boolean {
  const isAllowed = allowed_skills || !allowed_tools || namesSkillTool(allowed_tools, name);
  return Boolean(isAllowed) && !namesSkillTool(excluded_tools, name);
}
