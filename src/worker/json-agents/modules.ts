// Loads what an agents file names: the author's modules, and packages.
import { existsSync } from 'node:fs';
import { createJiti, type Jiti } from 'jiti';
import { errorText } from '../../protocol/errors.js';
import type { Path, Source } from './source.js';

type Exports = Record<string, unknown>;

export class Modules {
  private readonly jiti: Jiti;
  private readonly loaded = new Map<string, Promise<Exports>>();

  constructor(private readonly source: Source) {
    this.jiti = createJiti(source.file, { interopDefault: false });
  }

  /** Undefined when a mistake has been noted. */
  async file(path: string, at: Path): Promise<Exports | undefined> {
    const file = this.source.resolve(path);
    if (!existsSync(file)) return this.source.refuse(at, `there is no file at ${file}`);
    if (!this.loaded.has(file)) this.loaded.set(file, this.jiti.import(file));
    return this.loaded
      .get(file)!
      .catch((error) => this.source.refuse(at, `${file} could not be loaded: ${errorText(error)}`));
  }

  /** From beside the file, or else from beside Everturn. Undefined when it is not installed. */
  async package(name: string): Promise<Exports | undefined> {
    const url =
      this.jiti.esmResolve(name, { try: true }) ??
      this.jiti.esmResolve(name, { try: true, parentURL: import.meta.url });
    return url ? ((await import(url)) as Exports) : undefined;
  }
}
