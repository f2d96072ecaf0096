import { createRequire } from 'node:module';
import { pino, type LevelWithSilent, type Logger, type LoggerOptions } from 'pino';
import type { build } from 'pino-pretty';
import { hidePasswords } from './hide-passwords.js';

export interface LogSettings {
  logLevel: LevelWithSilent;
  /** Empty leaves it to the command. */
  logFormat: 'json' | 'pretty' | '';
}

function optionsOf(level: LevelWithSilent): LoggerOptions {
  return {
    level,
    // ioredis attaches the failed command to its errors, and AUTH's argument is the password.
    redact: ['err.command.args'],
    hooks: { streamWrite: hidePasswords },
  };
}

/** JSON lines on stdout, or lines for people. */
export function createLogger(
  { logLevel: level, logFormat }: LogSettings,
  usually: 'json' | 'pretty' = process.stdout.isTTY ? 'pretty' : 'json',
): Logger {
  if ((logFormat || usually) === 'json') return pino(optionsOf(level));
  const prettify = createRequire(import.meta.url)('pino-pretty') as typeof build;
  return pino(
    optionsOf(level),
    prettify({
      destination: process.stdout,
      colorize: Boolean(process.stdout.isTTY) && !process.env.NO_COLOR,
      ignore: 'pid,hostname',
      translateTime: 'SYS:HH:MM:ss',
      singleLine: true,
    }),
  );
}

/** A promise that one author's tool forgot to await must not end everybody's turns. */
export function logUnhandledRejections(log: Logger): void {
  process.on('unhandledRejection', (err) => log.error({ err }, 'unhandled rejection'));
}
