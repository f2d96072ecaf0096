#!/bin/sh
# Creates TEMPORAL_NAMESPACE unless it exists. The server's port opens before it can do that.
set -eu

for _ in $(seq 60); do
  temporal operator namespace describe --namespace "$TEMPORAL_NAMESPACE" >/dev/null 2>&1 && exit
  temporal operator namespace create --namespace "$TEMPORAL_NAMESPACE" --retention "$RETENTION" && exit
  sleep 2
done
echo "The namespace $TEMPORAL_NAMESPACE could not be created." >&2
exit 1
