// Prints the version and the npm tag of a release from a git ref, or refuses. It publishes nothing.
import { join } from 'node:path';
import { installDependencies } from './lib/dependencies.js';
import { fail, readJson, root } from './lib/project.js';

const ref = process.argv[2] ?? fail('Usage: node scripts/plan-release.js refs/heads/main');
await installDependencies();
const { publishedVersions, tagOf } = await import('./lib/release.js');
const { name, version } = readJson(join(root, 'package.json'));
try {
  const tag = tagOf({ ref, version, published: publishedVersions(name) });
  console.log(`version=${version}\ntag=${tag}`);
} catch (error) {
  fail(error.message);
}
