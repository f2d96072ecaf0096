import { stdSerializers, type Logger } from 'pino';
import { hidePasswords } from '../cli/hide-passwords.js';
import { createLogger, type LogSettings } from '../cli/logger.js';
import { SetupError } from '../protocol/errors.js';

export function loggerOf(appLogger: Logger | undefined, settings: LogSettings): Logger {
  if (appLogger === undefined) return createLogger(settings, 'json');
  if (typeof appLogger?.child !== 'function')
    throw new SetupError('The option `logger` must be a pino logger.');
  return appLogger.child({}, { serializers: { err: withoutPasswords } });
}

/** The app's logger does not know that ioredis attaches the failed command, even AUTH, to errors. */
function withoutPasswords(error: unknown): unknown {
  if (!(error instanceof Error)) return error;
  const { command, message, stack = '', ...fields } = stdSerializers.err(error);
  return { ...fields, message: hidePasswords(message), stack: hidePasswords(stack) };
}
