import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fail, root, run, say } from './project.js';

const COMMANDS = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const MAC_APPS = ['Chromium', 'Google Chrome'].map((app) => `${app}.app/Contents/MacOS/${app}`);

/** The path of a Chromium for the browser tests, installed first if the machine has none. */
export async function provideChromium() {
  const given = process.env.CHROMIUM_PATH;
  if (given) return existsSync(given) ? given : fail(`CHROMIUM_PATH: there is no file ${given}.`);
  return (
    (await findChromium()) ??
    (await installWithApt()) ??
    (await installWithPlaywright()) ??
    fail(
      'The browser tests need Chromium or Chrome, and none could be installed. Install one ' +
        '(Debian: `sudo apt-get install chromium`; macOS: `brew install --cask google-chrome`), ' +
        'or set CHROMIUM_PATH to its executable.',
    )
  );
}

async function findChromium() {
  const { chromium } = await import('playwright-core');
  const within = (folders, names) => folders.flatMap((dir) => names.map((name) => join(dir, name)));
  return [
    ...within((process.env.PATH ?? '').split(delimiter).filter(Boolean), COMMANDS),
    ...within(['/Applications', join(homedir(), 'Applications')], MAC_APPS),
    chromium.executablePath(),
  ].find((path) => existsSync(path));
}

async function installWithApt() {
  // Ubuntu's package only installs a snap, which does not run in a container.
  const isDebian =
    existsSync('/etc/dpkg/origins/debian') && !existsSync('/etc/dpkg/origins/ubuntu');
  if (!isDebian || process.getuid() !== 0) return undefined;
  say('Installing Chromium with apt-get, for the browser tests');
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  await run('apt-get', ['update', '-q'], { env });
  await run('apt-get', ['install', '-qy', '--no-install-recommends', 'chromium'], { env });
  return findChromium();
}

async function installWithPlaywright() {
  say('Downloading Chromium with Playwright, for the browser tests');
  // Playwright's API tells the path of the full browser only, not of its headless shell.
  const cli = join(root, 'node_modules/playwright-core/cli.js');
  await run(process.execPath, [cli, 'install', '--no-shell', 'chromium']);
  return findChromium();
}
