import type { LevelWithSilent, Logger } from 'pino';
import { VARIABLES } from '../cli/settings.js';
import { SetupError } from '../protocol/errors.js';

export interface SharedOptions {
  /** A pino logger. Default: JSON lines on stdout, from `logLevel` up. */
  logger?: Logger;
  logLevel?: LevelWithSilent;
  logFormat?: 'json' | 'pretty';
  /** Where a setting comes from when it is not an option. Default: `process.env`. */
  env?: Record<string, string | undefined>;
}

/** Lays the options over the environment, so that one set of rules checks both. */
export function readOptions<Settings>(
  read: (env: NodeJS.ProcessEnv) => Settings,
  options: object,
  env: NodeJS.ProcessEnv = process.env,
): Settings {
  const merged = { ...env };
  const optionOf = new Map<string, string>();
  for (const [name, value] of Object.entries(options) as [string, unknown][]) {
    const variable = VARIABLES.get(name);
    if (!variable) throw new SetupError(`There is no option \`${name}\`.`);
    if (value === undefined) continue;
    merged[variable] = typeof value === 'string' ? value : textOf(name, value);
    optionOf.set(variable, name);
  }
  try {
    return read(merged);
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    const names = new Map([...VARIABLES].map(([name, variable]) => [variable, name]));
    throw new SetupError(
      error.message.replace(/^[A-Z_]+\b/gm, (variable) => {
        if (optionOf.has(variable)) return `The option \`${optionOf.get(variable)}\``;
        const isMissing = names.has(variable) && !env[variable]?.trim();
        return isMissing ? `The option \`${names.get(variable)}\` or ${variable}` : variable;
      }),
    );
  }
}

function textOf(name: string, value: unknown): string {
  if (name === 'workerPort' && value === null) return '';
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  throw new SetupError(`The option \`${name}\` must be a string, a number or a boolean.`);
}
