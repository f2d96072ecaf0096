#!/usr/bin/env node
// Commands are imported on use: the API loads no worker code, and --help loads next to nothing.
import { readFileSync } from 'node:fs';
import { Command, Option } from 'commander';
import { DEFAULT_SETTINGS } from '../protocol/settings.js';
import { id, jsonObject, moment, repeated, span, wholeNumber } from './flags.js';
import { packageFile } from './package-files.js';
import { runCommand, runTask } from './run-command.js';
import { inert } from './terminal/inert.js';

const { version, description } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as {
  version: string;
  description: string;
};

const AGENTS = ['--agents <file>', 'a JSON file, or a module that exports agents'] as const;
const USUAL_AGENTS = [
  AGENTS[0],
  `${AGENTS[1]} (default: agents.ts, .js, .json or the like)`,
] as const;
const PORT = ['--port <number>', `port to listen on (default: ${DEFAULT_SETTINGS.port})`] as const;
const HOST = [
  '--host <address>',
  `address to listen on (default: ${DEFAULT_SETTINGS.host})`,
] as const;
const JSON_FLAG = ['--json', 'print JSON'] as const;
const SESSION = ['<session>', "a session's id, or its external id such as a chat's", id] as const;
const SESSIONS = ['<sessions...>', "sessions' ids or external ids"] as const;

const program = new Command('everturn')
  .description(description)
  .version(version)
  .showHelpAfterError('Add --help to see the options.')
  .configureOutput({ outputError: (text, write) => write(inert(text)) });

/** A command that talks to a running API. */
function client(parent: Command, name: string): Command {
  return parent
    .command(name)
    .option('--url <address>', "the API (default: EVERTURN_URL, or this project's everturn dev)")
    .addHelpText('after', '\nFor any API but that of everturn dev, set EVERTURN_SECRET_KEY.');
}

/** The flags, with the arguments under their names. */
function optionsOf<Options>(command: Command): Options {
  const given = command.registeredArguments
    .map((argument, index): [string, unknown] => [argument.name(), command.processedArgs[index]])
    .filter(([, value]) => value !== undefined);
  return { ...command.opts(), ...Object.fromEntries(given) } as Options;
}

function task<Options>(
  load: Parameters<typeof runTask<Options>>[0],
): (this: Command) => Promise<void> {
  return function () {
    return runTask(load, optionsOf(this));
  };
}

function server<Options>(
  load: Parameters<typeof runCommand<Options>>[0],
): (this: Command) => Promise<void> {
  return function () {
    return runCommand(load, optionsOf(this));
  };
}

program.commandsGroup('Develop:');

program
  .command('init')
  .description('write an agent and its test; overwrites nothing')
  .argument('[folder]', 'a new or an existing project', '.')
  .option(...JSON_FLAG)
  .action(task(() => import('./commands/init.js')));

program
  .command('dev')
  .description('run everything, and reload agents when you save')
  .option(...USUAL_AGENTS)
  .option(...PORT)
  .option(...HOST)
  .option('--data <folder>', 'where chats, logs and the secret key are kept', '.everturn')
  .action(server(() => import('./commands/dev.js')));

client(program, 'chat')
  .description('talk to an agent')
  .argument('[agent]', 'needed when there are several')
  .option('--agent <id>', 'the same')
  .option('--chat <id>', 'resume this chat, or begin one with this id', id)
  .option('-m, --message <text>', 'send this and leave; "-" is all of the input', repeated)
  .option('--client-data <json>', 'sent with each message', jsonObject)
  .addOption(new Option('--approve', 'approve every tool call that asks').conflicts('deny'))
  .option('--deny', 'deny every tool call that asks')
  .option('--json', 'print a line of JSON for each reply')
  .addHelpText(
    'after',
    `
Each line of piped input is a message, or y or n when a call waits for approval.
Exit codes: 1 a reply failed or was stopped, 3 a call has no answer, 130 Ctrl-C.`,
  )
  .action(task(() => import('./commands/chat.js')));

program
  .command('check')
  .description('list the agents of a file, or its mistakes')
  .option(...USUAL_AGENTS)
  .option(...JSON_FLAG)
  .action(task(() => import('./commands/check.js')));

program
  .command('schema')
  .description('print the JSON Schema of an agents file')
  .action(task(() => import('./commands/schema.js')));

program.commandsGroup('Run in production:');

program
  .command('api')
  .description('serve the HTTP API and the dashboard')
  .option(...PORT)
  .option(...HOST)
  .action(server(() => import('./commands/api.js')));

program
  .command('worker')
  .description('run agents')
  .requiredOption(...AGENTS)
  .action(server(() => import('./commands/worker.js')));

program.commandsGroup('Operate:');

const sessions = program
  .command('sessions')
  .description('list, show, tail, export, close or delete');

client(sessions, 'list')
  .description('list sessions, newest first')
  .option('--status <status>', 'busy, approval, failed, idle, expired or closed')
  .option('--agent <id>', 'of this agent', id)
  .option('--tag <tag>', 'with this tag', id)
  .option('--id <id>', 'with this id, or an external id that starts so', id)
  .option('--since <time>', 'created since: a date, or a span such as 2h', moment)
  .option('--until <time>', 'created until: the same', moment)
  .option('--limit <number>', 'at most this many', wholeNumber(1), 20)
  .option(...JSON_FLAG)
  .action(task(() => import('./commands/sessions/list.js')));

client(sessions, 'show')
  .description('show what a session is doing, and has done')
  .argument(...SESSION)
  .option('--turns <number>', 'how many of its latest turns, up to 100', wholeNumber(1), 3)
  .option('--messages <number>', 'how many of its latest messages', wholeNumber(1), 10)
  .option(...JSON_FLAG)
  .action(task(() => import('./commands/sessions/show.js')));

client(sessions, 'tail')
  .description('follow a session until it is closed')
  .argument(...SESSION)
  .option('--no-follow', 'end as soon as no turn is unfinished')
  .option('--json', 'print the records of .out, one a line, from the oldest')
  .option('--in', 'print the records of .in instead')
  .option('--after <number>', 'print only the records after this one', wholeNumber(0))
  .action(task(() => import('./commands/sessions/tail.js')));

client(sessions, 'export')
  .description('print all that is stored of a session, as JSON')
  .argument(...SESSION)
  .option('-o, --output <file>', 'write a new file instead')
  .addOption(new Option('--json').hideHelp())
  .action(task(() => import('./commands/sessions/export.js')));

client(sessions, 'close')
  .description('end sessions for good; they stay readable')
  .argument(...SESSIONS)
  .option('--reason <text>', 'kept with each session')
  .option(...JSON_FLAG)
  .action(task(() => import('./commands/sessions/close.js')));

client(sessions, 'delete')
  .description('remove sessions with all that is stored of them')
  .argument(...SESSIONS)
  .option('-y, --yes', 'do not ask')
  .option(...JSON_FLAG)
  .action(task(() => import('./commands/sessions/delete.js')));

client(program, 'token')
  .description('print a token for a browser')
  .argument('[session]', 'the session that it may read and write', id)
  .option('--agent <id>', 'create the chat for this agent, unless it exists', id)
  .option('--read-only', 'it may only read')
  .addOption(
    new Option('--scope <scope>', 'in place of a session, such as read:sessions; repeatable')
      .argParser(repeated)
      .conflicts(['agent', 'readOnly']),
  )
  .option('--expires-in <span>', 'how long it lasts, up to 30d', span, '1h')
  .option('--claims <json>', 'what the agent may trust, such as {"userId":"u1"}', jsonObject)
  .option(...JSON_FLAG)
  .action(task(() => import('./commands/token.js')));

client(program, 'doctor')
  .description('check settings, services and agents, and say how to fix each fault')
  .option(...USUAL_AGENTS)
  .option('--timeout <span>', 'how long a check may take', span, '20s')
  .option(...JSON_FLAG)
  .action(task(() => import('./commands/doctor.js')));

await program.parseAsync();
