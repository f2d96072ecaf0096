import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { packageFile } from '../../src/cli/package-files.js';
import { Sandbox } from '../setup/support/sandbox.js';
import { useStack } from '../support/stack.js';
import { compare, LISTS, recorded, reportOf } from './public-api/lists.js';
import { typesOf } from './public-api/types.js';

describe('the public API', () => {
  const stack = useStack();

  for (const [name, list] of Object.entries(LISTS))
    it(`has the recorded ${name}`, async () => {
      const report = reportOf(recorded(name), await list(stack));
      if (report) assert.fail(report);
    });

  it('tells a breaking change from an addition, and names the lines', () => {
    assert.equal(reportOf(['a', 'b'], ['b', 'a', 'a']), undefined);
    assert.match(reportOf(['a', 'b'], ['a', 'c']), /^BREAKING.*\n- b\n\+ c$/);
    assert.match(reportOf(['a'], ['a', 'c']), /^Only additions.*npm run record-api.*\n\+ c$/);
  });

  it('counts a change to a type that is reached but not exported, and none to a comment or a private part', async () => {
    const box = new Sandbox();
    stack.afterTest(() => box.dispose());
    symlinkSync(packageFile('node_modules'), box.path('node_modules'));
    const exports = { '.': { types: './index.d.ts' } };
    box.write('package.json', JSON.stringify({ name: 'sample', type: 'module', exports }));
    const listOf = (index: string, inner: string) => {
      box.write('index.d.ts', index);
      box.write('inner.d.ts', inner);
      return typesOf(box.dir);
    };
    const index = "export { Client, open } from './inner.js';";
    const inner = `import { z } from 'zod';
      declare const schema: z.ZodObject<{ id: z.ZodString }>;
      type Row = z.infer<typeof schema>;
      interface Options { /** In seconds. */ wait?: number }
      export declare class Client { private cache; get(options: Options): Row }
      export declare function open(url: string): Client;
      export declare function unused(a: 1): void;`;
    const before = listOf(index, inner);
    const changed = inner
      .replace('ZodString', 'ZodNumber')
      .replace('wait?', 'wait')
      .replace('url: string', 'url: URL')
      .replace('seconds', 'whole seconds')
      .replace('cache', 'store')
      .replace('a: 1', 'a: 2');
    assert.deepEqual(
      compare(before, listOf(index.replace('Client', 'type Client'), changed)).gone,
      [
        'Options: wait?: number',
        'Row.id: string',
        'open(url: string): Client',
        'sample exports Client',
      ],
    );
  });
});
