import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { decodeText } from '../../protocol/decode-text.js';
import { errorText, SetupError } from '../../protocol/errors.js';
import { foldersUpFrom, isInstalled } from '../everturn-line.js';

const packagesSchema = z.record(z.string(), z.string()).nullish();
const manifestSchema = z.object({
  version: z.string().optional().catch(undefined),
  type: z.string().nullish(),
  packageManager: z.string().nullish(),
  dependencies: packagesSchema,
  devDependencies: packagesSchema,
  peerDependencies: packagesSchema,
});
export type Manifest = z.infer<typeof manifestSchema>;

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
    return manifestSchema.parse(JSON.parse(decodeText(readFileSync(path))));
  } catch (error) {
    const cause = error instanceof z.ZodError ? z.prettifyError(error) : errorText(error);
    throw new SetupError(`Cannot read ${path}, so nothing is written.\n${cause}`);
  }
}
