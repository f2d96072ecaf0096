import assert from 'node:assert/strict';
import { pathToFileURL } from 'node:url';
import { packageFile } from '../../src/cli/package-files.js';
import { askEcho, printedEndpoint } from '../setup/support/chat.js';
import { Sandbox } from '../setup/support/sandbox.js';
import { assertServesDashboard, installInto, runDev, succeed } from './app.js';

describe('the package, installed from a git URL', function () {
  this.timeout(900_000);
  let box: Sandbox;
  before(() => (box = new Sandbox()));
  after(() => box.dispose());

  it('builds itself, chats and serves the page', async () => {
    // A repository of the files as they are now, committed or not. Git leaves out dist/.
    const repository = box.path('everturn.git');
    const git = (...args: string[]) =>
      succeed(
        box,
        'git',
        '-C',
        packageFile('.'),
        `--git-dir=${repository}`,
        '--work-tree=.',
        ...args,
      );
    await succeed(box, 'git', 'init', '--bare', repository);
    await git('add', '--all');
    const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com'];
    await git(...author, 'commit', '--no-gpg-sign', '--no-verify', '--quiet', '-m', 'All files');
    assert.equal(await git('ls-files', 'dist'), '');

    await installInto(box, `git+${pathToFileURL(repository)}`);
    const endpoint = await printedEndpoint(runDev(box));
    assert.equal(await askEcho(endpoint, 'hello'), 'You said: hello');
    await assertServesDashboard(endpoint.origin, endpoint.key);
  });
});
