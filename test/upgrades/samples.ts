import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';

/** A folder for each release that changed what is stored. None is ever edited or removed. */
export const SAMPLES = new URL('samples/', import.meta.url);

export const COLLECTIONS = [
  'content.chunks',
  'content.files',
  'messages',
  'segments',
  'sessions',
  'inputs',
];

export function readSample(name: string, part: 'records' | 'answers' | 'histories') {
  return JSON.parse(
    gunzipSync(readFileSync(new URL(`${name}/${part}.json.gz`, SAMPLES))).toString(),
  );
}
