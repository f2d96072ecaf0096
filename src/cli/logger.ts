import { pino, type LevelWithSilent, type Logger, type LoggerOptions } from 'pino';
import { hidePasswords } from './hide-passwords.js';

function optionsOf(level: LevelWithSilent): LoggerOptions {
  return {
    level,
    // ioredis attaches the failed command to its errors, and AUTH's argument is the password.
    redact: ['err.command.args'],
    hooks: { streamWrite: hidePasswords },
  };
}

export function jsonLogger(level: LevelWithSilent): Logger {
  return pino(optionsOf(level));
}

/** JSON lines on stdout, or lines for people. */
export async function createLogger(
  level: LevelWithSilent,
  pretty: boolean = process.stdout.isTTY,
): Promise<Logger> {
  if (!pretty) return jsonLogger(level);
  const { default: prettify } = await import('pino-pretty');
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
