#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { DEFAULT_SETTINGS } from '../protocol/settings.js';
import type { ApiOptions } from './commands/api.js';
import type { CheckOptions } from './commands/check.js';
import type { DevOptions } from './commands/dev.js';
import type { WorkerOptions } from './commands/worker.js';
import { packageFile } from './package-files.js';
import { runCommand } from './run-command.js';

const { version, description } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as {
  version: string;
  description: string;
};

const AGENTS = ['--agents <file>', 'a JSON file, or a module that exports agents'] as const;
const PORT = ['--port <number>', `port to listen on (default: ${DEFAULT_SETTINGS.port})`] as const;
const HOST = [
  '--host <address>',
  `address to listen on (default: ${DEFAULT_SETTINGS.host})`,
] as const;

const program = new Command('everturn')
  .description(description)
  .version(version)
  .showHelpAfterError('Add --help to see the options.');

// Commands are imported on use: the API loads no worker code, and --help loads neither.
program
  .command('dev')
  .description('run the services, the API, a worker and the chat page, for development')
  .requiredOption(...AGENTS)
  .option(...PORT)
  .option(...HOST)
  .option('--data <folder>', 'where chats, logs and the secret key are kept', '.everturn')
  .action((options: DevOptions) => runCommand(() => import('./commands/dev.js'), options));

program
  .command('api')
  .description('serve the HTTP API and the chat page')
  .option(...PORT)
  .option(...HOST)
  .action((options: ApiOptions) => runCommand(() => import('./commands/api.js'), options));

program
  .command('worker')
  .description('run agents')
  .requiredOption(...AGENTS)
  .action((options: WorkerOptions) => runCommand(() => import('./commands/worker.js'), options));

program
  .command('check')
  .description('load an agents file and list its agents, without starting anything')
  .requiredOption(...AGENTS)
  .action((options: CheckOptions) => runCommand(() => import('./commands/check.js'), options));

program
  .command('schema')
  .description('print the JSON Schema of an agents file')
  .action(() => runCommand(() => import('./commands/schema.js'), {}));

await program.parseAsync();
