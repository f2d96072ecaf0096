import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { mint } from '../support/sessions.js';
import { useStack } from '../support/stack.js';
import { useUser } from './user.js';

const LIST = ['sessions', 'list'];

describe('the command line', () => {
  const stack = useStack();
  const user = useUser(stack);

  it('has --help for every command that it lists', async () => {
    const seen: string[] = [];
    async function visit(path: string[]) {
      const help = await user().reads([...path, '--help']);
      assert.ok(help.startsWith(['Usage: everturn', ...path].join(' ')), help);
      seen.push(path.join(' '));
      const commands = help.replace(/^Arguments:.*?\n\n/ms, '');
      for (const [, name] of commands.matchAll(/^ {2}(?!help )([a-z]+) /gm))
        await visit([...path, name!]);
    }
    await visit([]);
    for (const name of ['init', 'dev', 'chat', 'token', 'doctor', 'sessions delete'])
      assert.ok(seen.includes(name), name);
  });

  it('refuses a command or a flag that it cannot read', async () => {
    await user().isRefused(['sesions'], /Did you mean sessions/);
    await user().isRefused(['sessions'], /Usage: everturn sessions/);
    await user().isRefused([...LIST, '--limit', '0'], /--limit.*at least 1/);
    await user().isRefused([...LIST, '--status', 'stuck'], /one of busy, approval/);
    for (const date of ['yesterday', '01/02/2026', '2026-02-30'])
      await user().isRefused([...LIST, '--since', date], /--since.*such as 2h/);
    await user().isRefused(['chat', '--approve', '--deny'], /cannot be used with/);
    await user().isRefused(['chat', '--client-data', '[]'], /a JSON object/);
  });

  it('takes the address and the key from .env, with what a browser adds to an address', async () => {
    user().write('.env', `EVERTURN_URL="${stack.url}/#/a"\r\nEVERTURN_SECRET_KEY=${stack.key}\r\n`);
    const env = { EVERTURN_URL: '', EVERTURN_SECRET_KEY: '' };
    assert.deepEqual(await user().json([...LIST, '--tag', 'of-nobody'], { env }), []);
  });

  it('guesses no address, and says what is wrong with a key', async () => {
    const refusal = (env: NodeJS.ProcessEnv, text: RegExp) => user().isRefused(LIST, text, { env });
    await refusal({ EVERTURN_URL: '' }, /No `everturn dev` is running in this project/);
    await refusal({ EVERTURN_URL: new URL(stack.url).host }, /EVERTURN_URL must be an address/);
    await refusal({ EVERTURN_SECRET_KEY: '' }, /Set EVERTURN_SECRET_KEY/);
    await refusal({ EVERTURN_SECRET_KEY: 'another-key-of-full-length' }, /refuses the key/);
    await refusal({ EVERTURN_SECRET_KEY: await mint(stack, ['read:sessions:a']) }, /a token\?/);
  });

  it('says so when no API is at the address', async () => {
    const dead = `http://${await user().deadAddress()}`;
    await user().isRefused([...LIST, '--url', dead], /^Cannot reach the API at http/);

    const site = createServer((_request, response) => response.end('<html>'));
    await once(site.listen(0, '127.0.0.1'), 'listening');
    user().defer(() => site.close());
    const url = ['--url', `http://127.0.0.1:${(site.address() as AddressInfo).port}`];
    // A web app answers every path with its page, which must not pass for success.
    for (const command of [['list'], ['export', 'a'], ['close', 'a'], ['delete', '-y', 'a']])
      await user().isRefused(['sessions', ...command, ...url], /does not answer/);
  });
});
