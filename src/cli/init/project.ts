import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { decodeText } from '../../protocol/decode-text.js';
import { errorText, SetupError } from '../../protocol/errors.js';
import { foldersUpFrom, isInstalled } from '../everturn-line.js';

export interface Manifest {
  version?: string;
  type?: string;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
}

export interface Project {
  root: string;
  /** Undefined for a project that is yet to be made. */
  manifest: Manifest | undefined;
}

/** A stray package.json further up, as in a home folder, does not make a folder part of a project. */
export function projectOf(folder: string): Project {
  const root = foldersUpFrom(folder).find((above) => existsSync(join(above, 'package.json')));
  if (root && (root === folder || root === resolve() || isInstalled('everturn', root)))
    return { root, manifest: readManifest(join(root, 'package.json')) };
  return { root: folder, manifest: undefined };
}

export function readManifest(path: string): Manifest {
  try {
    return { ...(JSON.parse(decodeText(readFileSync(path))) as Manifest) };
  } catch (error) {
    throw new SetupError(`Cannot read ${path} (${errorText(error)}).`);
  }
}
