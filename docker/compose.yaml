# Temporal, MongoDB and Redis for development, on loopback only.
#
# `everturn dev` falls back on this file and fills in the variables. Run by hand, it uses the
# usual ports and keeps the data in named volumes:
#
#   docker compose -f docker/compose.yaml up

name: everturn

services:
  temporal:
    image: docker.io/temporalio/temporal:1.7.0
    user: ${SERVICE_USER:-0:0}
    entrypoint: [sh, -c]
    command:
      - >-
        exec temporal server start-dev --ip 0.0.0.0 --db-filename /data/temporal.db
        --namespace "$$NAMESPACE" $$(grep '^--' /config/dev-server.flags)
    environment:
      HOME: /tmp
      NAMESPACE: ${TEMPORAL_NAMESPACE:-default}
    ports:
      - 127.0.0.1:${SERVICE_PORT:-7233}:7233
      - 127.0.0.1:${SERVICE_UI_PORT:-8233}:8233
    volumes:
      - ${SERVICE_DATA:-temporal}:/data:z
      - ../temporal-config:/config:ro,z

  mongodb:
    image: docker.io/library/mongo:8
    user: ${SERVICE_USER:-0:0}
    command: [mongod, --quiet, --bind_ip_all]
    ports:
      - 127.0.0.1:${SERVICE_PORT:-27017}:27017
    volumes:
      - ${SERVICE_DATA:-mongodb}:/data/db:z

  redis:
    image: docker.io/library/redis:8
    user: ${SERVICE_USER:-0:0}
    command: [redis-server, --appendonly, 'yes', --appendfsync, everysec, --save, '']
    ports:
      - 127.0.0.1:${SERVICE_PORT:-6379}:6379
    volumes:
      - ${SERVICE_DATA:-redis}:/data:z

volumes:
  temporal:
  mongodb:
  redis:
