#!/bin/sh
# Writes everything to stdout, as it was at one moment: --oplog adds what changes during the dump.
set -eu
exec mongodump --username root --password "$MONGO_INITDB_ROOT_PASSWORD" \
  --oplog --gzip --archive "$@"
