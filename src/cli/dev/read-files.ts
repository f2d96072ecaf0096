// Finds out which files make up the agents, by seeing what is read while they load. That covers
// modules, JSON, skills, and a prompt that the author's own code reads.
import fs from 'node:fs';
import { register, syncBuiltinESMExports } from 'node:module';
import { resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import { packageFile } from '../package-files.js';
import { stampOf, type StampedFile } from './file-stamp.js';

/** By each function's name, the place of its path among the arguments. */
const READERS = { readFile: 0, readdir: 0, exists: 0 };
const WRITERS = { writeFile: 0, appendFile: 0, rename: 1 };
const NOT_THE_AUTHORS = /[\\/](node_modules|jiti|jiti-esm)([\\/]|$)|^\/(proc|sys|dev)\//;
const MODULE = /\.[cm]?[jt]sx?$/;

export interface ReadFiles {
  add(path: string): void;
  /** From now on only modules count, which a tool may import late. Other files are its data. */
  loadingIsOver(): void;
}

export function noteReadFiles(
  dataDir: string,
  {
    onRead,
    onWritten,
  }: { onRead(this: void, file: StampedFile): void; onWritten(this: void, path: string): void },
): ReadFiles {
  const ours = [packageFile('dist'), resolve(dataDir)].map((folder) => folder + sep);
  const read = new Set<string>();
  const written = new Set<string>();
  let loading = true;

  function add(path: string, stamp?: string): void {
    if (read.has(path) || written.has(path) || NOT_THE_AUTHORS.test(path)) return;
    if (ours.some((folder) => path.startsWith(folder))) return;
    read.add(path);
    onRead({ path, stamp: stamp ?? stampOf(path) });
  }

  observe(READERS, (path) => (loading || MODULE.test(path)) && add(path));
  // A file that the agents keep themselves would otherwise reload them with each write.
  observe(WRITERS, (path) => {
    if (loading) written.add(path);
    if (read.has(path) && !MODULE.test(path)) onWritten(path);
  });
  syncBuiltinESMExports();

  const { port1: imports, port2 } = new MessageChannel();
  const imported = ({ path, stamp }: StampedFile): void => add(path, stamp);
  imports.on('message', imported);
  register('./import-hooks.js', import.meta.url, { data: port2, transferList: [port2] });

  return {
    add,
    loadingIsOver() {
      loading = false;
      for (let next; (next = receiveMessageOnPort(imports));) imported(next.message as StampedFile);
    },
  };
}

function observe(functions: Record<string, number>, see: (path: string) => unknown): void {
  for (const [name, place] of Object.entries(functions)) {
    const forms = [
      [fs, name],
      [fs, `${name}Sync`],
      [fs.promises, name],
    ] as const;
    for (const [owner, key] of forms) {
      const original: unknown = Reflect.get(owner, key);
      if (typeof original !== 'function') continue;
      const apply = (target: typeof original, self: unknown, args: unknown[]): unknown => {
        const given = args[place];
        if (typeof given === 'string') see(resolve(given));
        else if (given instanceof URL && given.protocol === 'file:')
          see(resolve(fileURLToPath(given)));
        return Reflect.apply(target, self, args);
      };
      Reflect.set(owner, key, new Proxy(original, { apply }));
    }
  }
}
