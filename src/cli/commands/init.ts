import { lstatSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { errorText, SetupError } from '../../protocol/errors.js';
import { usualAgentsFile } from '../agents-file.js';
import { isInstalled } from '../everturn-line.js';
import { installCommands, missingPackages, packageWarnings } from '../init/packages.js';
import { projectOf, type Project } from '../init/project.js';
import { agentFiles, projectFiles, TEST_COMMAND } from '../init/starter.js';
import { print, printJson } from '../print.js';
import { shellLine } from '../terminal/format.js';
import { inert } from '../terminal/inert.js';

export interface InitOptions {
  folder: string;
  json?: boolean;
}

type Next = { install: string[] } & Record<'dev' | 'chat' | 'test', string>;

export async function run(options: InitOptions): Promise<void> {
  const folder = resolve(options.folder);
  const project = projectOf(folder);
  const { root, manifest } = project;
  const ending = !manifest || manifest.type === 'module' ? 'ts' : 'mts';
  const starter = agentFiles(ending);
  refuseClashes(folder, starter);

  const missing = missingPackages(project);
  const warnings = packageWarnings(project);
  const files = { ...starter, ...(!manifest && projectFiles(missing)) };
  const kept = Object.keys(files).filter((name) => exists(join(folder, name)));
  const written = Object.keys(files).filter((name) => !kept.includes(name));
  writeAll(folder, written, files);

  const cd = root === resolve() ? [] : [['cd', pathFrom('', root)]];
  const install = [...cd, ...installCommands(project, missing)].map(shellLine);
  const next = { install, ...runCommands(project, folder, ending) };
  if (options.json) return printJson({ folder, written, kept, warnings, next });
  await print(inert(describe(folder, { written, kept }, next)));
  for (const line of warnings) await print(inert(`\nWarning: ${line}`), process.stderr);
}

/** The files belong together, so one that is somebody else's keeps all of them from being written. */
function refuseClashes(folder: string, starter: Record<string, string>): void {
  const usual = usualAgentsFile(folder);
  const clashes = [...new Set([usual ?? [], Object.keys(starter)].flat())].filter(
    (name) => exists(join(folder, name)) && !holds(join(folder, name), starter[name]),
  );
  if (clashes.length === 0) return;
  throw new SetupError(
    `${folder} has its own ${clashes.join(' and ')}, so nothing is written. Name another folder, as in \`everturn init assistant\`.`,
  );
}

function writeAll(folder: string, names: string[], files: Record<string, string>): void {
  const done: string[] = [];
  try {
    mkdirSync(folder, { recursive: true });
    for (const name of names) {
      writeFileSync(join(folder, name), files[name]!, { flag: 'wx' });
      done.push(join(folder, name));
    }
  } catch (error) {
    for (const path of done) rmSync(path);
    throw new SetupError(`Cannot write into ${folder} (${errorText(error)}).`);
  }
}

function runCommands(project: Project, folder: string, ending: string): Omit<Next, 'install'> {
  const { root, manifest } = project;
  // If the install is left out, a plain `npx` would fetch whatever a registry has under that name.
  const everturn = ['npx', ...(isInstalled('everturn', root) ? [] : ['--no', '--']), 'everturn'];
  const chat = shellLine([...everturn, 'chat']);
  if (!manifest) return { dev: 'npm run dev', chat, test: 'npm test' };
  const file = (name: string): string => pathFrom(root, join(folder, `${name}.${ending}`));
  const agents = folder === root ? [] : ['--agents', file('agents')];
  const test = shellLine([...TEST_COMMAND, file('agents.test')]);
  return { dev: shellLine([...everturn, 'dev', ...agents]), chat, test };
}

function describe(
  folder: string,
  { written, kept }: Record<'written' | 'kept', string[]>,
  { install, dev, chat, test }: Next,
): string {
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? [[title, ...lines.map((line) => `  ${line}`)].join('\n')] : [];
  return [
    ...section(`Wrote into ${folder}:`, written),
    ...section('Left as they were:', kept),
    ...section('Install the packages:', install),
    ...section('Run the agent, which needs no API key:', [dev]),
    ...section('Talk to it from another terminal:', [chat]),
    ...section('Run its test:', [test]),
    'For a real model, put ANTHROPIC_API_KEY or OPENAI_API_KEY into .env, and keep that file out of git.',
  ].join('\n\n');
}

/** No program takes it for a flag. */
function pathFrom(folder: string, path: string): string {
  return relative(folder, path).replace(/^-/, './-');
}

/** A link that leads nowhere counts too. */
function exists(path: string): boolean {
  try {
    return Boolean(lstatSync(path));
  } catch {
    return false;
  }
}

function holds(path: string, text: string | undefined): boolean {
  try {
    return readFileSync(path, 'utf8') === text;
  } catch {
    return false;
  }
}
