import { readdirSync, statSync } from 'node:fs';

/** Hidden files, and those that editors leave beside the one being edited. */
const CLUTTER = /^[.#]|~$/;
/** Taken now, because a worker's process later watches calls of it. */
const namesIn = readdirSync;

export interface StampedFile {
  path: string;
  stamp: string;
}

/** Changes when a file is written, replaced or removed, and when a folder gains or loses an entry. */
export function stampOf(path: string): string {
  try {
    const found = statSync(path);
    if (!found.isDirectory()) return `${found.ino} ${found.size} ${found.mtimeMs} ${found.mode}`;
    return `/${namesIn(path)
      .filter((name) => !CLUTTER.test(name))
      .join('/')}`;
  } catch {
    return 'missing';
  }
}
