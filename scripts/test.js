import { provideChromium } from './lib/chromium.js';
import { prepare } from './lib/prepare.js';
import { handOverToNode } from './lib/project.js';

await prepare();
const env = { ...process.env, CHROMIUM_PATH: await provideChromium() };
await handOverToNode(['node_modules/mocha/bin/mocha.js', ...process.argv.slice(2)], env);
