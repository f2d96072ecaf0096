import { readFileSync } from 'node:fs';

/** Of this package, as workers and the API report it. */
export const { version: VERSION } = JSON.parse(
  readFileSync(new URL('../../package.json', import.meta.url), 'utf8'),
) as { version: string };
