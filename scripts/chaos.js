import { prepare } from './lib/prepare.js';
import { handOverToNode } from './lib/project.js';

await prepare();
await handOverToNode(['--import', 'tsx', 'test/chaos/main.ts', ...process.argv.slice(2)]);
