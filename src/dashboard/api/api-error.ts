import { EverturnError } from '../../sdk/client/index.js';

export function describeError(error: unknown): string {
  return error instanceof EverturnError ? error.message : 'The server cannot be reached.';
}
