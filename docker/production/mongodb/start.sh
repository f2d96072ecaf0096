#!/bin/sh
# A replica set of one member, because only a set can be dumped consistently while it is in use.
set -eu

# A set with passwords needs a key that its members share. With one member, any key will do.
key=$(mktemp)
head -c 96 /dev/urandom | base64 >"$key"
chown mongodb "$key"

exec docker-entrypoint.sh mongod --replSet everturn --keyFile "$key" --bind_ip_all --quiet "$@"
