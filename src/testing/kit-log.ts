import { pino, type Logger } from 'pino';
import { hidePasswords } from '../cli/hide-passwords.js';

const QUOTED_LINES = 5;
/** Each worker warns of this. Everturn has no use for heartbeat details. */
const ABOUT_THE_TEST_SERVER = /activity_failure_include_heartbeat/;

/** A warning or an error of the API or the worker. */
export interface LogLine {
  level: 'warn' | 'error' | 'fatal';
  msg: string;
  err?: { message?: string; stack?: string };
  errorId?: string;
  [field: string]: unknown;
}

/** Keeps the log out of the tests' output, and at hand for their errors. */
export class KitLog {
  readonly lines: LogLine[] = [];
  readonly logger: Logger;

  constructor(print: boolean) {
    const write = (json: string): void => {
      const line = JSON.parse(hidePasswords(json)) as LogLine;
      if (ABOUT_THE_TEST_SERVER.test(line.msg)) return;
      this.lines.push(line);
      if (print) console.error(line);
    };
    const formatters = { level: (level: string) => ({ level }) };
    const options = { level: 'warn', base: null, formatters, redact: ['err.command.args'] };
    this.logger = pino(options, { write });
  }

  explain(message: string): string {
    const recent = this.lines
      .slice(-QUOTED_LINES)
      .map(({ msg, err, reason }) =>
        [`  ${msg}`, typeof err === 'string' ? err : (err?.message ?? reason)]
          .filter(Boolean)
          .join(': '),
      );
    return recent.length > 0 ? [message, 'The log ends with:', ...recent].join('\n') : message;
  }
}
