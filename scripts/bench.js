import { prepare } from './lib/prepare.js';
import { handOverToNode } from './lib/project.js';

const given = process.argv.slice(2);
const name = ['chat', 'sandbox'].includes(given[0]) ? given.shift() : 'chat';

await prepare();
await handOverToNode(['--import', 'tsx', `bench/${name}.ts`, ...given]);
