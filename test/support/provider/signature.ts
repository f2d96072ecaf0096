import { createHash } from 'node:crypto';

/** A hash of the text, so that checking a signature needs no state. */
export const sign = (reasoning: string) => createHash('sha256').update(reasoning).digest('base64');
