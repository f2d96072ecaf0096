import { prepare } from './lib/prepare.js';

await prepare();
