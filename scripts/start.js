import { join } from 'node:path';
import { prepare } from './lib/prepare.js';
import { root } from './lib/project.js';

await prepare();

// The command runs in this very process, so no signal has to be passed on to it.
// A later --agents overrides the example.
process.argv.splice(2, 0, 'dev', '--agents', join(root, 'examples/assistant.ts'));
await import('../dist/cli/main.js');
