#!/bin/sh
# Reads what backup.sh wrote from stdin, into a server that Everturn has not used yet.
set -eu
exec mongorestore --username root --password "$MONGO_INITDB_ROOT_PASSWORD" \
  --oplogReplay --stopOnError --gzip --archive "$@"
