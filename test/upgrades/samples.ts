import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';

/** It has a folder for each release that changed what is stored. None is ever edited or removed. */
export interface SampleSet {
  folder: URL;
  collections: string[];
}

export const SAMPLES: SampleSet = {
  folder: new URL('samples/', import.meta.url),
  collections: ['content.chunks', 'content.files', 'messages', 'segments', 'sessions', 'inputs'],
};

export const CONTROL_SAMPLES: SampleSet = {
  folder: new URL('control-samples/', import.meta.url),
  collections: [
    'snapshots.chunks',
    'snapshots.files',
    'sandboxes',
    'messages',
    'segments',
    'sessions',
    'inputs',
  ],
};

export const WAIT_SAMPLES: SampleSet = {
  folder: new URL('wait-samples/', import.meta.url),
  collections: ['waits', 'mailboxes', 'schedules', 'messages', 'segments', 'sessions', 'inputs'],
};

export const SCALE_SAMPLES: SampleSet = {
  folder: new URL('scale-samples/', import.meta.url),
  collections: ['messages', 'segments', 'sessions', 'inputs'],
};

export function readSample(
  { folder }: SampleSet,
  name: string,
  part: 'records' | 'answers' | 'histories',
) {
  return JSON.parse(
    gunzipSync(readFileSync(new URL(`${name}/${part}.json.gz`, folder))).toString(),
  );
}
