import { join } from 'node:path';
import { fail, readJson, root, run, say } from './project.js';

export function checkNodeVersion() {
  const wanted = readJson(join(root, 'package.json')).engines.node.replace('>=', '');
  if (process.versions.node.localeCompare(wanted, 'en', { numeric: true }) < 0) {
    fail(
      `Everturn needs Node ${wanted} or later, and this is ${process.versions.node}. Get a newer one from https://nodejs.org.`,
    );
  }
}

export async function installDependencies(folder = root) {
  if (matchesLockFile(folder)) return;
  say('Installing npm packages');
  const startedAt = Date.now();
  const progress = setInterval(() => {
    const seconds = Math.round((Date.now() - startedAt) / 1000);
    say(`  still installing npm packages (${seconds} s)`);
  }, 5_000);
  // The build needs the development packages even under NODE_ENV=production.
  const args = [
    // `ci` would first remove what an earlier install has left.
    ...(readJson(join(folder, 'node_modules/.package-lock.json'))
      ? ['install', '--no-save']
      : ['ci']),
    // None is needed, and one of dockerode's dependencies would compile for minutes.
    '--ignore-scripts',
    '--include=dev',
    '--no-audit',
    '--no-fund',
    '--no-progress',
    '--loglevel=error',
  ];
  const code = await (process.platform === 'win32'
    ? run('cmd', ['/c', 'npm', ...args], { cwd: folder })
    : run('npm', args, { cwd: folder }));
  clearInterval(progress);
  if (code !== 0) fail(`\`npm ${args[0]}\` failed; its messages are above.`);
}

/** npm writes its record of node_modules last, so an interrupted install does not match. */
function matchesLockFile(folder) {
  const installed = readJson(join(folder, 'node_modules/.package-lock.json'))?.packages;
  if (!installed) return false;
  const locked = readJson(join(folder, 'package-lock.json'))?.packages ?? {};
  return Object.entries(locked).every(([path, { version, optional, devOptional, peer }]) => {
    if (path in installed) return installed[path].version === version;
    return path === '' || optional || devOptional || peer;
  });
}
