// What the model gets of an agent's skills: a line for each, and tools for the rest.
import type { SystemModelMessage } from 'ai';
import { z } from 'zod';
import { textSchema } from '../../protocol/sandbox.js';
import type { Agent } from '../../sdk/define-agent.js';
import type { SkillTools } from '../../sdk/plugins.js';
import { commandTool, pageFields, pageOf, requestOf, toolOf } from '../../sdk/sandbox-tools.js';
import { FinalError } from '../../sdk/tool-errors.js';
import type { PluginLog } from '../log.js';
import { bytesOf, fileAt, filesOf, MAX_SKILL_BYTES } from './files.js';
import { findSkills, skillSettingsOf, type Skill } from './find-skills.js';
import { scriptCommand } from './script-command.js';
import { textOf } from './skill-file.js';

/** On `load_skill`, so that a step without that tool hears of no skill. */
const SKILL_LIST = Symbol('everturn.SkillList');
const LISTED_FILES = 200;

type System = string | SystemModelMessage | SystemModelMessage[] | undefined;

/** What the model may do with a skill's files. */
interface Rights {
  read: boolean;
  run: boolean;
}

/** The agent's own tool of the same name wins. */
export async function withSkills(agent: Agent, log: PluginLog): Promise<Agent> {
  const { skills, warnings } = await findSkills(agent.skills!);
  for (const warning of warnings) log.warn({ agentId: agent.id }, warning);
  if (skills.length === 0) return agent;
  const { readFiles = true, runScripts = true } = skillSettingsOf(agent.skills!);
  const may = { read: readFiles, run: runScripts && agent.sandbox !== undefined };
  const { load_skill, read_skill_file, run_skill_script } = skillTools(skills, may);
  const reading = { load_skill, ...(may.read && { read_skill_file }) };
  const safe = Object.keys(reading)
    .filter((name) => !agent.tools?.[name])
    .map((name) => [name, { retrySafe: true, ...agent.toolPolicies?.[name] }] as const);
  return {
    ...agent,
    tools: { ...reading, ...(may.run && { run_skill_script }), ...agent.tools },
    toolPolicies: { ...agent.toolPolicies, ...Object.fromEntries(safe) },
  };
}

/** The instructions of one model call, with the agent's skills behind them. */
export function withSkillList(
  system: System,
  agent: Agent,
  activeTools?: readonly string[],
): System {
  const list = (agent.tools?.load_skill as { [SKILL_LIST]?: string } | undefined)?.[SKILL_LIST];
  if (!list || activeTools?.includes('load_skill') === false) return system;
  if (!system) return list;
  if (typeof system === 'string') return `${system}\n\n${list}`;
  return [...[system].flat(), { role: 'system', content: list }];
}

function skillTools(skills: Skill[], may: Rights): SkillTools {
  const names = skills.map(({ name }) => name);
  const skill = z.enum(names);
  const path = textSchema.min(1).describe("From the skill's folder");
  const named = (name: string): Skill => {
    const found = skills[names.indexOf(name)];
    // A deploy may have removed it since the model asked.
    if (!found) throw new FinalError(`There is no skill ${JSON.stringify(name)}.`);
    return found;
  };
  const list = [
    'You have these skills. When one fits the task, call load_skill with its name first, and follow what that says.',
    ...skills.map(({ name, description }) => `- ${name}: ${description}`),
  ].join('\n');

  const load = toolOf(
    "Gives a skill's instructions, and lists its files.",
    z.object({ skill }),
    (input) => instructionsOf(named(input.skill), may),
  );
  return {
    load_skill: Object.assign(load, { [SKILL_LIST]: list }),
    read_skill_file: toolOf(
      'Reads a text file of a skill.',
      z.object({ skill, path, ...pageFields }),
      (input) => read(named(input.skill), input),
    ),
    run_skill_script: commandTool(
      "Runs a skill's script, with your workspace as its working directory.",
      z.object({
        skill,
        path,
        args: z.array(textSchema).optional().describe('Passed as they are, through no shell'),
        timeoutSeconds: z.number().positive().optional(),
      }),
      async ({ skill, path, args = [], timeoutSeconds }) => {
        const { command, stdin } = await scriptCommand(named(skill), path, args);
        return { ...requestOf({ command, timeoutSeconds }), stdin };
      },
    ),
  };
}

async function instructionsOf(skill: Skill, may: Rights): Promise<string> {
  const paths = (await filesOf(skill))
    .map(({ path }) => path)
    .filter((path) => path.toLowerCase() !== 'skill.md')
    // A folder of dependencies must not crowd out the skill's own files.
    .sort((a, b) => a.split('/').length - b.split('/').length);
  const body = skill.body || skill.description;
  if (paths.length === 0) return body;
  const use = [
    may.read ? 'Read them with read_skill_file.' : 'You cannot read them.',
    may.run ? 'Run its scripts with run_skill_script.' : 'You cannot run its scripts.',
  ].join(' ');
  const more = paths.length > LISTED_FILES ? [`and ${paths.length - LISTED_FILES} more`] : [];
  return [
    body,
    '',
    `[The skill's files follow. ${use}]`,
    ...paths.slice(0, LISTED_FILES),
    ...more,
  ].join('\n');
}

async function read(
  skill: Skill,
  input: { path: string; offset?: number; limit?: number },
): Promise<string> {
  const file = fileAt(skill, await filesOf(skill), input.path);
  if (file.bytes > MAX_SKILL_BYTES)
    throw new FinalError(`The file is larger than the limit of ${MAX_SKILL_BYTES} bytes.`);
  const text = textOf(await bytesOf(skill, file));
  // Bytes that are no text may pass for UTF-16, but not without such characters.
  if (/\0|\ufffd{2}/.test(text)) return `[This is a binary file of ${file.bytes} bytes.]`;
  return pageOf(text, input);
}
