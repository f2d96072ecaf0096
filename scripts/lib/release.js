import { spawnSync } from 'node:child_process';
import semver from 'semver';

const BRANCH = /^refs\/heads\/(?:main|release\/(\d+\.\d+)\.x)$/;

/** The npm tag under which `version` is to be published from `ref`. Throws if it must not be. */
export function tagOf({ ref, version, published }) {
  const branch = BRANCH.exec(ref);
  if (!branch) throw new Error(`Release from main or a branch release/X.Y.x, not from "${ref}".`);
  if (semver.valid(version) !== version)
    throw new Error(`"${version}" in package.json is not a version such as 1.2.3 or 1.2.3-rc.1.`);
  const line = lineOf(version);
  if (branch[1] && branch[1] !== line)
    throw new Error(`${version} does not belong on release/${branch[1]}.x.`);
  if (published.includes(version))
    throw new Error(`${version} is published already. Raise the version in package.json.`);

  const isPrerelease = semver.prerelease(version) !== null;
  // A candidate for a later version does not hold back a fix of the present one.
  const higher = published.filter(
    (other) => semver.gt(other, version) && (isPrerelease || !semver.prerelease(other)),
  );
  const successor = higher.find((other) => lineOf(other) === line);
  if (successor) throw new Error(`${version} is lower than ${successor}, which is published.`);
  if (higher.length === 0) return isPrerelease ? 'next' : 'latest';
  // npm refuses a tag that reads as a range, as "1.2.x" does.
  return `${isPrerelease ? 'next' : 'release'}-${line}`;
}

/** Only a 404 means "none". Any other fault taken for that would give an old line `latest`. */
export function publishedVersions(name) {
  const args = ['view', name, 'versions', '--json', '--prefer-online'];
  const { status, stdout, stderr, error } = spawnSync('npm', args, { encoding: 'utf8' });
  const answer = stdout?.trim() ? JSON.parse(stdout) : undefined;
  if (status === 0 && answer) return [answer].flat();
  if (answer?.error?.code === 'E404') return [];
  throw new Error(`Cannot tell which versions of ${name} are published.\n${error ?? stderr}`);
}

function lineOf(version) {
  return `${semver.major(version)}.${semver.minor(version)}`;
}
