#!/bin/sh
# The Dockerfile's step that installs the project in the working directory.
set -eu

fail() {
  echo "$1" >&2
  exit 1
}

[ -f package-lock.json ] ||
  fail 'The image needs package-lock.json. For pnpm, Yarn or Bun, change docker/install.sh.'

if [ "$(node -p 'require("./package.json").name')" = everturn ]; then
  # A clone of Everturn itself. Its examples need the development packages.
  node scripts/build.js
  ln -sf ../../dist/cli/main.js node_modules/.bin/everturn
else
  npm ci --omit=dev --no-audit --no-fund ||
    fail 'npm failed, for the reason above. A tarball that it installs must lie inside the project.'
fi

[ -x node_modules/.bin/everturn ] ||
  fail 'package.json must have everturn in "dependencies", from a tarball or a git URL.'

# It may hold a registry's token.
rm -f .npmrc
# The image's user owns nothing here.
chmod -R a+rX,go-w .
