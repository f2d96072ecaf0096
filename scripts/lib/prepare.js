import { build } from './build.js';
import { checkNodeVersion, installDependencies } from './dependencies.js';

/** Takes a fresh clone, or a changed one, to where dist/ can run. */
export async function prepare() {
  checkNodeVersion();
  await installDependencies();
  await build();
}
