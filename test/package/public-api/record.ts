// `npm run record-api` writes the lists anew, and shows each line that they have lost.
import { writeFileSync } from 'node:fs';
import { stopSharedServices } from '../../support/services.js';
import { Stack } from '../../support/stack.js';
import { compare, fileOf, LISTS, recorded } from './lists.js';

const stack = new Stack();
try {
  await stack.start();
  for (const [name, list] of Object.entries(LISTS)) {
    const lines = [...new Set(await list(stack))].sort();
    const { gone, added } = compare(recorded(name), lines);
    writeFileSync(fileOf(name), `${lines.join('\n')}\n`);
    console.log(`${name}: ${added.length} new, ${gone.length} gone or changed`);
    for (const line of gone) console.log(`  - ${line}`);
  }
} finally {
  await stack.stop();
  await stopSharedServices();
}
