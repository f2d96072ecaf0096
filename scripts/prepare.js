// npm runs this after `npm install` in a clone, which is how an install from git gets its dist/.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { build } from './lib/build.js';
import { root } from './lib/project.js';

// An install without the development packages is for a dist/ that was built elsewhere.
if (existsSync(join(root, 'node_modules/vite'))) await build();
