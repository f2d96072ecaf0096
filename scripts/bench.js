import { join } from 'node:path';
import { installDependencies } from './lib/dependencies.js';
import { prepare } from './lib/prepare.js';
import { handOverToNode, root } from './lib/project.js';

const given = process.argv.slice(2);
const name = ['chat', 'sandbox'].includes(given[0]) ? given.shift() : 'chat';

await prepare();
if (name === 'chat') await installDependencies(join(root, 'bench/peer'));
await handOverToNode(['--import', 'tsx', `bench/${name}.ts`, ...given]);
