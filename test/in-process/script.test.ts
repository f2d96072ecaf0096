import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { packageFile } from '../../src/cli/package-files.js';

/** Makes the import of a service's package throw. */
const GUARD = `export async function resolve(name, context, next) {
  if (/^(@temporalio\\/|(mongoose|mongodb|ioredis|express)(\\/|$))/.test(name))
    throw new Error(name + ' is imported by ' + context.parentURL);
  return next(name, context);
}`;

/** The script must end by itself. */
async function outputOf(script: string): Promise<string> {
  const guard = `data:text/javascript,${encodeURIComponent(GUARD)}`;
  const source = `(await import('node:module')).register(${JSON.stringify(guard)}); ${script}`;
  const args = ['--input-type=module', '--eval', source];
  const options = { cwd: packageFile('.'), timeout: 50_000 };
  return (await promisify(execFile)(process.execPath, args, options)).stdout.trim();
}

describe('a script without services', () => {
  it('runs an agent with an MCP server and a skill, and loads no Temporal, MongoDB or Redis code', async () => {
    const output = await outputOf(`
      const { defineAgent } = await import('everturn');
      const { inProcess } = await import('everturn/in-process');
      const { callTool, mockModel } = await import('everturn/testing');
      const model = mockModel(callTool('shop_add', { a: 20, b: 22 }), ({ toolResults, system }) =>
        JSON.stringify([toolResults[0].output, system.includes('greet')]));
      const agent = inProcess(defineAgent({
        id: 'script',
        model,
        skills: 'test/plugins/skills',
        mcpServers: { shop: { command: process.execPath, args: ['test/plugins/mcp-server.js'] } },
      }));
      console.log((await agent.generate({ prompt: 'Go' })).text);
      await agent.close();`);
    assert.match(output, /42.*,true\]$/);
  });

  it('would notice such code', async () => {
    await assert.rejects(outputOf("await import('./dist/storage/services.js')"), /is imported by/);
  });
});
