#!/bin/sh
# Adds a random value to .env for each secret that it lacks. One that is there stays, because a
# database keeps the password with which it was created.
set -eu
cd "$(dirname "$0")"
umask 077
touch .env
chmod 600 .env
# It keeps the secrets and the backups out of git, and out of `npm pack`.
[ -e .gitignore ] || printf '%s\n' .env '*.archive.gz' >.gitignore

for name in EVERTURN_SECRET_KEY MONGODB_PASSWORD MONGODB_ROOT_PASSWORD REDIS_PASSWORD \
  TEMPORAL_POSTGRES_PASSWORD; do
  grep -Eq "^[^#=]*\b$name *[=:] *[\"']?[^\"'#[:space:]]" .env && continue
  [ -z "$(tail -c 1 .env)" ] || echo >>.env
  # Hexadecimal, so that it needs no escaping in a URL.
  echo "$name=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')" >>.env
  echo "Added $name to $PWD/.env"
done
