import { inspect } from 'node:util';
import { SetupError } from '../protocol/errors.js';
import { hidePasswords } from './hide-passwords.js';
import { packageFile } from './package-files.js';
import { inert } from './terminal/inert.js';

/** Of the stack of an author's error, only the frames in the author's own files help. */
const LIBRARY_FRAME = /node_modules|node:|\(<anonymous>\)|\(index \d+\)/;

/** What a person at a terminal needs to know of an error. */
export function describeFailure(error: unknown): string {
  return inert(hidePasswords(error instanceof SetupError ? withOwnFrames(error) : inspect(error)));
}

function withOwnFrames(error: SetupError): string {
  if (!(error.cause instanceof Error)) return error.message;
  const { message, stack = '' } = error.cause;
  const ours = [packageFile('dist'), new URL('..', import.meta.url).href];
  const ownFrames = stack
    .split('\n')
    .filter((line) => /^\s+at /.test(line) && !LIBRARY_FRAME.test(line))
    .filter((line) => !ours.some((folder) => line.includes(folder)));
  const causeLines = error.message.includes(message) ? [] : [message];
  return [error.message, ...causeLines, ...ownFrames].join('\n');
}
