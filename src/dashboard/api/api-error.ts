import { EverturnError } from '../../sdk/client/index.js';

/** What is wrong with something that was typed. */
export class InputError extends Error {}

export function describeError(error: unknown): string {
  const isWorded = error instanceof EverturnError || error instanceof InputError;
  return isWorded ? error.message : 'The server cannot be reached.';
}

export function isNotFound(error: unknown): boolean {
  return error instanceof EverturnError && error.status === 404;
}
